"""A recording's cached facts, and its key, follow the settings by which it is read."""

import numpy as np

from eegdem.planning.recording_cache import RecordingCache
from eegdem.progress import Progress
from eegdem.recordings.settings import DataSettings
from eegdem.store.keys import recording_key
from tests.support import noise_recording

TWIN = noise_recording(11, 100.0)


def test_cached_facts_and_keys_follow_the_settings(tmp_path):
    np.save(path := tmp_path / "a.npy", TWIN.data)
    keys = set()
    for sfreq in (100, 110, 100):
        settings = DataSettings(sfreq=sfreq, unit="uV", channel_names=TWIN.labels)
        cache = RecordingCache(tmp_path / "cache.json")
        cache.add([path], settings, Progress(quiet=True))
        cache.save()
        assert cache.facts[path].duration == 1100 / sfreq
        keys.add(recording_key(list(cache.hashes[path].values()), settings))
    assert len(keys) == 2
