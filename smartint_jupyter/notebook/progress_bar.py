"""A progress bar that appears only once the work has taken a second, and leaves nothing behind."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from threading import Event, Thread
from time import monotonic
from typing import Any

from IPython.display import display

from smartint_jupyter.notebook.display import WIDGET_VIEW, shows_html, widget_view
from smartint_jupyter.notebook.lifetimes import close_with_parts
from smartint_jupyter.progress import listening
from smartint_jupyter.views.markup import tag

DELAY = 1.0  # Seconds.
_TICK = 0.2

Draw = Callable[[str, float | None], None]  # A caption, and the share done if it is known.


@dataclass
class _Stage:
    name: str
    share: float | None = None

    def report(self, name: str, done: int, steps: int) -> None:
        self.name, self.share = name, done / steps if done else None


@contextmanager
def progress_bar(shell: Any, activity: str) -> Iterator[None]:
    stage, finished = _Stage(activity), Event()
    bar = _widget_bar() if shows_html(shell) else _text_bar()
    # The copied context tells the kernel which cell the thread's output belongs to.
    painter = Thread(target=copy_context().run, args=(_paint, bar, stage, finished), daemon=True)
    painter.start()
    try:
        with listening(stage.report):
            yield
    finally:
        finished.set()
        painter.join()


def _paint(bar: AbstractContextManager[Draw], stage: _Stage, finished: Event) -> None:
    start = monotonic()
    if finished.wait(DELAY):
        return
    with bar as draw:
        while True:
            draw(f"{stage.name}… {monotonic() - start:.0f} s", stage.share)
            if finished.wait(_TICK):
                return


@contextmanager
def _widget_bar() -> Iterator[Draw]:
    from ipywidgets import HTML

    def draw(caption: str, share: float | None) -> None:
        widget.value = tag("label", tag("progress.si-progress", value=share), " ", caption)

    widget = HTML()
    # No text or HTML goes with it, so a slow run saves and compares the same as a quick one.
    handle = display({WIDGET_VIEW: widget_view(widget)}, raw=True, display_id=True)  # type: ignore[no-untyped-call]
    try:
        yield draw
    finally:
        handle.update({"text/html": ""}, raw=True)
        close_with_parts(widget)


@contextmanager
def _text_bar() -> Iterator[Draw]:
    def write(line: str) -> None:
        if sys.stderr.isatty():
            sys.stderr.write(f"\r\x1b[K{line}")
            sys.stderr.flush()

    try:
        yield lambda caption, share: write(f"[{'#' * round(20 * (share or 0)):<20}] {caption}")
    finally:
        write("")
