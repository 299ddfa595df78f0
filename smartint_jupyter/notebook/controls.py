"""The width slider and its companions, which are ordinary ipywidgets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ipywidgets import Button, Checkbox, FloatSlider, HBox, IntSlider, VBox

from smartint_jupyter.results.answer import Answer

Change = Callable[[Answer], Answer]


def opening_view(answer: Answer, min_confidence: float, keep_incomplete: bool = False) -> Answer:
    """A SELECT list opens as asked, and `SELECT *` at the best width."""
    width = answer.width if answer.query.select else answer.best_width_at(min_confidence)
    return answer.at_width(width, min_confidence, keep_incomplete)


class Controls(VBox):  # type: ignore[misc]
    """Each control asks for a change of the view, and `follow` then sets them all from the view."""

    def __init__(self, opening: Answer, request: Callable[[Change], None]) -> None:
        self._opening, self._request, self._following = opening, request, False
        self.width = IntSlider(1, 1, opening.max_width, description="Width")
        self.confidence, self.cut = _percent_slider("Confidence"), _percent_slider("Match")
        self.strict = Checkbox(description="Named attributes too", indent=False)
        self.keep = Checkbox(description="Keep incomplete tuples", indent=False)
        self.follow(opening)
        changes: list[tuple[Any, str, Callable[[Any, Answer], Answer]]] = [
            (self.width, "How many attributes to show. Wider is more complete, and fewer tuples.", _width),
            (self.cut, "How likely a tuple must be to satisfy WHERE.", _cut),
            (self.confidence, "How sure a guess must be for its tuple to be kept.", _confidence),
            (
                self.strict,
                "Hold the query's own attributes to the confidence, not just those added.",
                _strict,
            ),
            (self.keep, "Blank the doubtful cells instead of dropping their tuples.", _keep),
        ]
        for control, meaning, change in changes:
            setattr(control, "tooltip" if control.has_trait("tooltip") else "description_tooltip", meaning)
            control.observe(partial(self._moved, change), "value")
        # With every constraint tested on the base, each match is certain.
        self.cut.disabled = not any(plan.translated for plan in opening.selection.plans)
        children = [self.width, self._shortcuts(), self.keep, self.confidence, self.strict, self.cut]
        super().__init__(children, _dom_classes=["si-controls-area"])

    def follow(self, view: Answer) -> None:
        self._following = True
        try:
            self.width.value, self.confidence.value = view.width, view.min_confidence
            self.cut.value = view.cut().least
            self.strict.value, self.keep.value = view.refinement.strict, view.keep_incomplete
        finally:
            self._following = False

    def _moved(self, change: Callable[[Any, Answer], Answer], event: dict[str, Any]) -> None:
        if not self._following:
            self._request(partial(change, event["new"]))

    def _shortcuts(self) -> HBox:
        named = "As asked" if self._opening.query.select else "Narrow"
        buttons = []
        for label, meaning, change in [
            (named, "Just the attributes that the query is about.", self._named),
            ("★ Best", "The width with the best expected F.", self._best),
            ("Everything", "Every attribute of every tuple, however doubtful.", _everything),
        ]:
            buttons.append(Button(description=label, tooltip=meaning))
            buttons[-1].on_click(lambda _, change=change: self._request(change))
        return HBox(buttons, _dom_classes=["si-shortcuts"])

    def _named(self, view: Answer) -> Answer:
        return self._reset(view, lambda plain: plain.named_width)

    def _best(self, view: Answer) -> Answer:
        return self._reset(view, lambda plain: plain.best_width_at(plain.min_confidence))

    def _reset(self, view: Answer, width_of: Callable[[Answer], int]) -> Answer:
        # Leaving "Everything" undoes what it did to the other controls.
        if view.min_confidence == 0 and view.keep_incomplete:
            opening = self._opening
            view = replace(
                view, min_confidence=opening.min_confidence, keep_incomplete=opening.keep_incomplete
            )
        return _width(width_of(view), _unpicked(view))


def _percent_slider(description: str) -> FloatSlider:
    # Each value means a new curve, which is too slow to draw during a drag.
    return FloatSlider(
        min=0, max=1, step=0.01, description=description, readout_format=".0%", continuous_update=False
    )


def _width(width: int, view: Answer) -> Answer:
    return view.at_width(width, view.min_confidence, view.keep_incomplete)


def _cut(min_match: float, view: Answer) -> Answer:
    return view.cut_at(round(min_match, 12))


def _confidence(min_confidence: float, view: Answer) -> Answer:
    """Whoever asks for 90% expects no cell of 38%, whichever column it is in."""
    return _strict(True, replace(view, min_confidence=round(min_confidence, 12)))


def _strict(strict: bool, view: Answer) -> Answer:
    return view.refined(replace(view.refinement, strict=strict))


def _keep(keep_incomplete: bool, view: Answer) -> Answer:
    return replace(view, keep_incomplete=keep_incomplete)


def _everything(view: Answer) -> Answer:
    return _unpicked(view).at_width(view.max_width, 0, keep_incomplete=True)


def _unpicked(view: Answer) -> Answer:
    return replace(view, refinement=replace(view.refinement, show=(), hide=()))
