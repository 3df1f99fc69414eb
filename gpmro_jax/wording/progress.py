"""Progress on standard error, shown only on a terminal or in a notebook.

Displays nest, and only the innermost is drawn. One with no total appears after a second, so it
can be put around any step that may turn out to be slow.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE = 1.0
_lock = threading.RLock()
_open: list["_Display"] = []


class _Display:
    def __init__(self, description: str, total: float | None, show: bool) -> None:
        self.is_plain = show and total is None
        self._show, self._description, self._total = show, description, total
        self._began, self._done, self._remark = time.monotonic(), 0.0, ""
        self._bar: Any = None
        self._timer: threading.Timer | None = None

    def update(self, done: float, remark: str) -> None:
        self._done, self._remark = done, remark
        if bar := self._bar:
            bar.update(bar.task_ids[0], completed=done, remark=remark)

    def resume(self) -> None:
        if self._show and self._total is not None:
            self._draw()
        elif self._show and _may_be_watched():
            self._timer = threading.Timer(_PATIENCE, self._draw_if_still_due)
            self._timer.daemon = True
            self._timer.start()

    def pause(self) -> None:
        timer, bar, self._timer, self._bar = self._timer, self._bar, None, None
        if timer:
            timer.cancel()
        if bar:
            bar.stop()

    def _draw_if_still_due(self) -> None:
        with _lock:
            if self._timer is threading.current_thread():
                self._draw()

    def _draw(self) -> None:
        from rich import progress
        from rich.console import Console

        console = Console(stderr=True)
        if not (console.is_terminal or console.is_jupyter):
            return
        bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            *([] if self._total is None else [progress.MofNCompleteColumn()]),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[remark]}", markup=False),
            console=console,
            transient=True,
            redirect_stdout=False,
            get_time=time.monotonic,
        )
        bar.add_task(
            self._description, total=self._total, completed=int(self._done), remark=self._remark
        )
        bar.tasks[0].start_time = self._began
        self._bar = bar
        bar.start()


def _may_be_watched() -> bool:
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", lambda: False)()


@contextmanager
def progress_bar(
    description: str, total: float | None = None, show: bool = True
) -> Iterator[Callable[[float, str], None]]:
    """Yields a function of the number of steps done and a remark."""
    display = _Display(description, total, show)
    with _lock:
        # A count, or a wish for silence, says more than that something within it is slow.
        if total is not None or not show or all(each.is_plain for each in _open):
            _switch(lambda: _open.append(display))
    try:
        yield display.update
    finally:
        with _lock:
            if display in _open:
                _switch(lambda: _open.remove(display))


@contextmanager
def no_progress() -> Iterator[None]:
    """For printing, and for waiting on a person."""
    with progress_bar("", show=False):
        yield


def _switch(change: Callable[[], None]) -> None:
    for display in _open[-1:]:
        display.pause()
    change()
    for display in _open[-1:]:
        display.resume()
