"""Write the least that each vendor's format needs, from a recording in µV."""

import datetime
import struct

import edfio
import numpy as np

from eegdem.recordings.formats import read_recording
from eegdem.recordings.settings import DataSettings

EDF_FIELDS = {"label": (0, 16), "unit": (96, 8), "physical maximum": (112, 8), "samples": (216, 8)}
EDF_FIELDS["filters"] = (136, 80)


def read(path, **settings):
    return read_recording(path, DataSettings(**settings))


def write_edf(path, recording, unit=b"uV", per_microvolt=1.0):
    signals = [
        edfio.EdfSignal(row.astype(float) * per_microvolt, recording.sfreq, label=label)
        for row, label in zip(recording.data, recording.labels, strict=True)
    ]
    notes = [edfio.EdfAnnotation(at, span or None, text) for at, span, text in recording.events]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, annotations=notes or None).write(path)
    for index in range(len(signals)):
        set_signal_field(path, "unit", index, unit)
    return path


def set_bytes(path, offset, content):
    whole = path.read_bytes()
    path.write_bytes(whole[:offset] + content + whole[offset + len(content) :])
    return path


def set_signal_field(path, field, index, content):
    with path.open("r+b") as file:
        count, (before, width) = int(file.read(256)[252:]), EDF_FIELDS[field]
        file.seek(256 + before * count + width * index)
        file.write(content.ljust(width))
    return path


def write_neuroscan(path, recording, kind="<i2", states_length=True):
    channels, samples = recording.data.shape
    header = bytearray(900 + 75 * channels)
    header[:11] = b"Version 3.0"
    digits = (recording.data.T * 100).round().astype(kind).tobytes()
    struct.pack_into("<H4xH", header, 370, channels, round(recording.sfreq))
    struct.pack_into("<i", header, 864, samples * states_length)
    struct.pack_into("<i", header, 886, len(header) + len(digits))
    for index, label in enumerate(recording.labels):
        at = 900 + 75 * index
        struct.pack_into("10s", header, at, label.encode())
        struct.pack_into("<ff", header, at + 19, np.cos(index) * index, np.sin(index) * index)
        struct.pack_into("<f8xf", header, at + 59, 204.8, 0.01)
    path.write_bytes(header + digits + struct.pack("<Bii", 2, 0, 0))


def write_gdf(path, recording, unit="uV"):
    channels, samples = recording.data.shape
    rate = round(recording.sfreq)
    fixed = b"GDF 1.25".ljust(168) + b"2020010112000000"
    fixed += struct.pack("<q44xqIII", 256 * (channels + 1), samples // rate, 1, 1, channels)
    fields = [b"".join(label.encode().ljust(16) for label in recording.labels)]
    fields += [b" " * 80 * channels, unit.encode("latin1").ljust(8) * channels]
    fields += [struct.pack(*field) * channels for field in (("<d", -300), ("<d", 300))]
    fields += [struct.pack(*field) * channels for field in (("<q", -30_000), ("<q", 30_000))]
    fields += [b" " * 80 * channels, *(struct.pack("<i", field) * channels for field in (rate, 3))]
    records = (recording.data * 100).round().reshape(channels, -1, rate).swapaxes(0, 1)
    content = [fixed, *fields, bytes(32 * channels), records.astype("<i2").tobytes(), bytes(8)]
    path.write_bytes(b"".join(content))


def write_persyst(path, recording):
    samples = path.with_suffix(".dat")
    (recording.data.T * 100).round().astype("<i2").tofile(samples)
    lines = [
        *("[FileInfo]", f"File={samples.name}", "FileType=Interleaved", "HeaderLength=0"),
        *(f"SamplingRate={recording.sfreq:g}", "Calibration=0.01", "DataType=0"),
        *(f"WaveformCount={len(recording.labels)}", "[ChannelMap]"),
        *(f"{label}-Ref={number}" for number, label in enumerate(recording.labels, 1)),
        *("[Patient]", "First=A", "MI=", "Last=B", "Sex=m", "Hand=r", "ID=1", "BirthDate=01/02/50"),
        *("TestDate=01/02/2020", "TestTime=10:00:00"),
    ]
    path.write_text("\n".join(lines) + "\n")


def write_curry(path, recording):
    def group(name, settings):
        return [f"{name} START", *(f"{k} = {v}" for k, v in settings.items()), f"{name} END"]

    def listed(name, rows):
        return [*group(name, {}), f"{name} START_LIST", *rows, f"{name} END_LIST"]

    channels, samples = recording.data.shape
    recording.data.T.astype("<f4").tofile(path)
    start = dict.fromkeys(["Year", "Month", "Day", "Hour", "Min", "Sec", "Millisec"], 1)
    general = {"NumSamples": samples, "NumChannels": channels, "NumTrials": 1}
    general |= {"SampleFreqHz": recording.sfreq, "SampleTimeUsec": 1e6 / recording.sfreq}
    general |= {"DataByteOrder": "INTEL", "AmplifierInfo": "none"}
    places = [f"{80 * np.cos(n):.1f}\t{80 * np.sin(n):.1f}\t{n}" for n in range(channels)]
    lines = [
        *group(
            "DATA_PARAMETERS", general | {f"Start{name}": field for name, field in start.items()}
        ),
        *group("DEVICE_PARAMETERS", {"DataUnit": "uV", "NumChanThisGroup": channels}),
        *listed("LABELS", recording.labels),
        *listed("SENSORS", places),
        *listed("IMPEDANCE_VALUES", ["5 " * channels]),
        *listed("EPOCH_INFORMATION", []),
    ]
    path.with_suffix(".cdt.dpa").write_text("\n".join(lines) + "\n")


def write_mff(path, recording):
    """A net of 32 electrodes and its reference."""
    import mffpy
    from mffpy.bin_writer import BinWriter

    writer, samples = mffpy.Writer(str(path)), BinWriter(round(recording.sfreq))
    writer.addxml("fileInfo", recordTime=datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    samples.add_block(recording.data.astype("f4"))
    writer.addbin(samples)
    writer.write()
