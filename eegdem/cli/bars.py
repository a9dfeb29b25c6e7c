"""Progress bars, for a terminal."""

from rich import progress as rich
from rich.console import Console

from eegdem.errors import Problem, printable
from eegdem.progress import Progress


class ProgressBars(Progress):
    def __init__(self) -> None:
        super().__init__()
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._bar: rich.Progress | None = None

    def note(self, message: Problem | str) -> None:
        self._console.print(printable(str(message)), soft_wrap=True)

    def show(self) -> None:
        self._bar = rich.Progress(
            rich.TextColumn(self.title),
            rich.BarColumn(),
            rich.MofNCompleteColumn(),
            rich.TimeRemainingColumn(),
            rich.TextColumn("left"),
            console=self._console,
            transient=True,
            refresh_per_second=2,
            speed_estimate_period=600,
        )
        self._bar.add_task(self.title, total=self.total)
        self._bar.start()

    def advance(self) -> None:
        self.done += 1
        if self._bar:
            self._bar.advance(self._bar.task_ids[0])

    def finish(self) -> None:
        if self._bar:
            self._bar.stop()
        super().finish()
