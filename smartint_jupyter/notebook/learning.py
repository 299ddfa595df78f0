"""Learning the attributes that are not on screen, in a thread that gives way to the user."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from threading import Event, Thread

from smartint_jupyter.progress import listening, tracked
from smartint_jupyter.results.answer import Answer
from smartint_jupyter.sources.engines.source import EngineSource

_PATIENCE = 0.05  # Seconds between looks at whether the user is still busy.


class _AbandonedError(Exception):
    pass


class Learning:
    """An answer holds its own snapshot of the tables, so a cell that changes one does no harm."""

    def __init__(self, answer: Answer, user_is_busy: Callable[[], bool]) -> None:
        self._answer, self._user_is_busy = answer, user_is_busy
        self._thread = Thread(target=self._learn, daemon=True)
        self._abandoned = Event()
        self.stage = ""
        self.done = answer.is_wide
        self.failure: Exception | None = None

    def carry_on(self) -> None:
        if self.done or self._thread.ident:
            return
        if any(isinstance(table.source, EngineSource) for table in self._answer.selection.schema.tables):
            # The connection may be the user's own, so this waits its turn as a click does.
            self._work()
        else:
            self._thread.start()

    def abandon(self) -> None:
        self._abandoned.set()

    def _learn(self) -> None:
        with suppress(_AbandonedError), listening(self._give_way):
            self._work()

    def _work(self) -> None:
        try:
            selection = self._answer.selection
            for heading in tracked("Choosing sources", selection.others):  # In steps, so as to give way.
                for plan in selection.plans:
                    plan.route(heading.field)
            self._answer.tree()
        except _AbandonedError:
            raise
        except Exception as error:  # noqa: BLE001
            self.failure = error
        self.done = True

    def _give_way(self, stage: str, done: int, steps: int) -> None:
        self.stage = f"{stage}: {done} of {steps}"
        while self._user_is_busy() and not self._abandoned.wait(_PATIENCE):
            pass
        if self._abandoned.is_set():
            raise _AbandonedError
