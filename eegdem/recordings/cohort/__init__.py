"""Find a folder's people, their visits, and the recordings of each."""

from eegdem.recordings.cohort.finding import find_cohort
from eegdem.recordings.cohort.subjects import Cohort, Subject, missing_file_messages

__all__ = ["Cohort", "Subject", "find_cohort", "missing_file_messages"]
