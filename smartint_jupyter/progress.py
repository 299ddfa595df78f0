"""Slow steps say what they are doing; whoever shows a progress bar listens."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Listener = Callable[[str, int, int], None]  # The stage, the steps done, the steps in all.
T = TypeVar("T")

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def tracked(stage: str, steps: Collection[T]) -> Iterator[T]:
    """Yield each step, telling the listener how far the stage has come."""
    listener = _listener.get()
    for done, step in enumerate(steps):
        if listener:
            listener(stage, done, len(steps))
        yield step
