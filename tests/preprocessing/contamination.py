"""Add simulated blinks and muscle bursts to real EEG, and measure what cleaning leaves."""

import dataclasses

import numpy as np
import scipy.signal

from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.settings import PreprocessingSettings

BLINK = {"Fp1": 1, "Fp2": 1, "F7": 0.4, "F8": 0.4, "F3": 0.35, "F4": 0.35, "Fz": 0.3, "Cz": 0.1}
MUSCLES = ({"T3": 1, "F7": 0.3, "T5": 0.2}, {"T4": 1, "F8": 0.3, "T6": 0.2})
CLEANINGS = {
    "ASR": {"asr_cutoff": 20},
    "ICA": {"ica": "reject"},
    "wavelet ICA": {"ica": "wavelet"},
    "ASR + wavelet ICA": {"asr_cutoff": 20, "ica": "wavelet"},
}


def artefacts(recording):
    """Blinks of 150 µV about every 5 s, and 1 s bursts of 60 µV about every 12 s on each side."""
    rng, rate, samples = np.random.default_rng(0), recording.sfreq, recording.data.shape[1]

    def pulses(every, seconds):
        train, length = np.zeros(samples), round(seconds * rate)
        for at in np.arange(2, recording.duration - every, every):
            start = round((at + rng.uniform(0, every - seconds - 2)) * rate)
            train[start : start + length] = np.hanning(length)
        return train

    def spread(weights, signal):
        return np.outer([weights.get(label, 0) for label in recording.labels], signal)

    sections = scipy.signal.butter(4, (20, 100), "bandpass", fs=rate, output="sos")
    hiss = scipy.signal.sosfilt(sections, rng.standard_normal((2, samples)))
    bursts = [
        spread(side, 60 * noise / noise.std() * pulses(12, 1))
        for side, noise in zip(MUSCLES, hiss, strict=True)
    ]
    return {"blink": spread(BLINK, 150 * pulses(5, 0.35)), "muscle": sum(bursts)}


def measure(recording, cleaning):
    """The share of each artefact's amplitude that is removed, and the occipital alpha peak."""

    def processed(data, **settings):
        changed = dataclasses.replace(recording, data=data, events=())
        return preprocess(changed, PreprocessingSettings(**settings))

    added = artefacts(recording)
    clean = processed(recording.data).data
    cleaned = processed(recording.data + sum(added.values()), **cleaning)
    figures = {"quality": cleaned.quality}
    for name, artefact in added.items():
        pattern = processed(recording.data + artefact).data - clean
        figures[name] = 1 - np.sum((cleaned.data - clean) * pattern) / np.sum(pattern**2)
    hertz, spectra = scipy.signal.welch(
        np.array([clean, cleaned.data])[:, :, 8:10], 128, nperseg=256
    )
    is_alpha = (hertz >= 7) & (hertz <= 13)
    before, after = spectra.mean(axis=(1, 2))[:, is_alpha]
    shift = hertz[is_alpha][after.argmax()] - hertz[is_alpha][before.argmax()]
    return figures | {"peak_shift_hz": shift, "peak_kept": after.max() / before.max()}


def blink_left(recording, cleaning):
    """The µV of each blink's peak that a channel has after cleaning, in the recorded reference."""

    def processed(data, **settings):
        changed = dataclasses.replace(recording, data=data, events=())
        return preprocess(changed, PreprocessingSettings(reference="recorded", **settings)).data

    blinking, clean = recording.data + artefacts(recording)["blink"], processed(recording.data)
    course = (processed(blinking) - clean)[:, recording.labels.index("Fp1")]
    shares = np.einsum("ecs,es->c", processed(blinking, **cleaning) - clean, course)
    return dict(zip(recording.labels, 150 * shares / np.sum(course**2), strict=True))
