"""Read a recording in any supported format."""

from eegdem.recordings.formats.reading import crash_of, files_of, read_in_child, read_recording

__all__ = ["crash_of", "files_of", "read_in_child", "read_recording"]
