"""Where a first cohort comes from: the download, or a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eegdem import phrasing
from eegdem.errors import InputError
from eegdem.progress import Progress
from eegdem.store import atomic

_DEMO_GROUPS = {"AD": 6, "FTD": 6}


@dataclass(frozen=True)
class Download:
    """Of `total` files, `good` are in `folder`. `problems` says why the others are not."""

    folder: Path
    good: int
    total: int
    problems: list[str]

    @property
    def complete(self) -> bool:
        return self.good == self.total


def download(
    folder: str | Path,
    *,
    subjects: Sequence[str | int] = (),
    raw: bool = False,
    norms: bool = False,
    mirror: str | None = None,
) -> Download:
    """Fetch the cleaned recordings of OpenNeuro ds004504, and with `raw` the raw ones too.

    `subjects` are numbers from 1 to 88; the default is all. With `norms`, it fetches the age norms
    in the place of the dataset. A failed transfer raises nothing.

    >>> eegdem.download("data/ds004504", subjects=[1, 66]).complete  # doctest: +SKIP
    True
    """
    names = [str(name) for name in ([subjects] if isinstance(subjects, str | int) else subjects)]
    return fetch(Path(folder).expanduser(), names, raw, norms, mirror, Progress())


def fetch(
    folder: Path,
    subjects: Sequence[str],
    raw: bool,
    norms: bool,
    mirror: str | None,
    progress: Progress,
) -> Download:
    from eegdem.analyses import norms as age_norms
    from eegdem.recordings import download as dataset

    if norms and (raw or subjects):
        cause = f"{phrasing.option('norms')} fetches the age norms, and no recordings."
        raise InputError(cause, "Fetch the dataset with a command of its own.")
    if norms:
        listed, url = age_norms.CHECKSUMS, mirror or age_norms.SOURCE
    else:
        listed, url = dataset.dataset_files(raw, subjects), mirror or dataset.OPENNEURO
    files = {name: sha for name, sha in listed.items() if name not in dataset.DESCRIPTIVE}
    good, described, problems = 0, 0, []
    progress.start("files", len(files))
    with atomic.disk_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for problem in dataset.download(folder, files, url):
            if problem:
                problems.append(problem)
                progress.note(problem)
            else:
                good += 1
                progress.advance()
        for name in sorted(listed.keys() - files.keys()) if good else ():
            if dataset.fetch_descriptive(folder, name, url):
                described += 1
            else:
                progress.note(f"Note: {name} was not fetched. No result depends on it.")
    progress.finish()
    return Download(folder, good + described, len(files) + described, problems)


def simulate_demo_cohort(out: Path, progress: Progress) -> Path:
    from eegdem.recordings.simulate import simulate_cohort

    cohort = out / "simulated-cohort"
    progress.note(f"Simulating a cohort in {cohort}.")
    with atomic.disk_errors(cohort):
        return simulate_cohort(cohort, _DEMO_GROUPS)
