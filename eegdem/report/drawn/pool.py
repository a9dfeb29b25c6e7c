"""Draw the report's parts in this process and, given a second core, in one that helps it."""

import gc
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Self

from eegdem.report.drawn.page import Page
from eegdem.spawning import main_module_hidden

if TYPE_CHECKING:
    from eegdem.report.drawn.parts import Part

# Figures and imports make many objects that live on, which the collector would keep visiting.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


class DrawingPool:
    """Enter it early: the helper imports its libraries while the caller reads the results.

    The helper writes nothing. A part that it does not return, for whatever reason, is drawn here.
    """

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a driver has threads, so it cannot fork
        self._pipe, self._far_end = context.Pipe()
        self._helper = context.Process(target=_help, args=(self._far_end,), daemon=True)

    def __enter__(self) -> Self:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        if (cores or 1) > 1 and not multiprocessing.current_process().daemon:
            with suppress(OSError), main_module_hidden():
                self._helper.start()
        self._far_end.close()
        self._thresholds = gc.get_threshold()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, 1, 1)
        return self

    def __exit__(self, *error: object) -> None:
        gc.set_threshold(*self._thresholds)
        if self._helper.pid:
            self._helper.kill()
            self._helper.join()
        self._pipe.close()

    def draw(self, parts: Sequence["Part"], meanwhile: Callable[[], None]) -> list[Page]:
        """This process first does `meanwhile`, while the helper has begun."""
        waiting, pages = deque(enumerate(parts)), dict[int, Page]()
        is_helping = threading.Event()

        def hand_out() -> None:
            with suppress(Exception):
                self._pipe.recv()
                is_helping.set()
                # The last parts need libraries that the first do not, so only one side loads them.
                for index, part in _emptying(waiting, from_end=True):
                    self._pipe.send(part)
                    pages[index] = self._pipe.recv()

        sender = threading.Thread(target=hand_out, daemon=True)
        sender.start()
        meanwhile()
        for index, part in _emptying(waiting, from_end=False):
            pages[index] = _draw(part)
        if is_helping.is_set():
            sender.join()
        return [pages.get(index) or _draw(part) for index, part in enumerate(parts)]


def _emptying(waiting: deque[tuple[int, "Part"]], from_end: bool) -> Iterator[tuple[int, "Part"]]:
    with suppress(IndexError):
        while True:
            yield waiting.pop() if from_end else waiting.popleft()


def _help(pipe: Connection) -> None:
    """Ends quietly with its parent, or at any error, which the parent then meets for itself."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, 1, 1)
    with suppress(Exception):
        import eegdem.report.drawn.parts  # noqa: F401

        pipe.send("ready")
        while True:
            pipe.send(_draw(pipe.recv()))


def _draw(part: "Part") -> Page:
    from eegdem.report.drawn import drawing

    page = Page(part.results.manifest.simulated, part.groups)
    with drawing.style():
        part.add(page, part.results)
    return page
