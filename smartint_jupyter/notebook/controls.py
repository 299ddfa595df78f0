"""The width slider and its companions, which are ordinary ipywidgets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from ipywidgets import Button, Checkbox, FloatSlider, HBox, IntSlider, VBox

from smartint_jupyter.results.result import Result, answer_of


@dataclass(frozen=True)
class Setting:
    """The arguments of `at_width`."""

    width: int
    min_confidence: float
    keep_incomplete: bool


def opening_width(result: Result, min_confidence: float) -> int:
    """A SELECT list opens as asked, and `SELECT *` at the best width."""
    answer = answer_of(result)
    return answer.width if answer.query.select else answer.best_width_at(min_confidence)


def opening_setting(result: Result, min_confidence: float) -> Setting:
    answer = answer_of(result)
    if answer.as_asked:
        return Setting(opening_width(result, min_confidence), min_confidence, keep_incomplete=False)
    return Setting(answer.width, answer.min_confidence, answer.keep_incomplete)


class Controls(VBox):  # type: ignore[misc]
    def __init__(self, result: Result, opening: Setting, on_change: Callable[[Setting], None]) -> None:
        self._answer = answer_of(result)
        self._opening = opening
        self._on_change = on_change
        self._setting_several = False
        self.width = IntSlider(opening.width, 1, self._answer.max_width, description="Width")
        self.width.tooltip = "How many attributes to show. Wider is more complete, and fewer tuples."
        # Each new confidence means a new curve, which is too slow to draw during a drag.
        self.confidence = FloatSlider(
            opening.min_confidence, min=0, max=1, step=0.05, description="Confidence", readout_format=".0%"
        )
        self.confidence.continuous_update = False
        self.confidence.tooltip = "How sure an added attribute must be for its tuple to be kept."
        self.keep = Checkbox(opening.keep_incomplete, description="Keep incomplete tuples", indent=False)
        self.keep.tooltip = "Blank the doubtful cells instead of dropping their tuples."
        for control in (self.width, self.confidence, self.keep):
            control.observe(self._changed, "value")
        super().__init__(
            [self.width, self._shortcuts(), self.confidence, self.keep], _dom_classes=["si-controls-area"]
        )

    @property
    def setting(self) -> Setting:
        return Setting(self.width.value, round(self.confidence.value, 12), self.keep.value)

    def _shortcuts(self) -> HBox:
        named = "As asked" if self._answer.query.select else "Narrow"
        shortcuts = [
            (named, "Just the attributes that the query is about.", self._named),
            ("★ Best", "The width with the best expected F.", self._best),
            ("Everything", "Every attribute of every tuple, however doubtful.", self._everything),
        ]
        buttons = [Button(description=label, tooltip=meaning) for label, meaning, _ in shortcuts]
        for button, (_, _, setting) in zip(buttons, shortcuts, strict=True):
            button.on_click(lambda _, setting=setting: self._set(setting()))
        return HBox(buttons, _dom_classes=["si-shortcuts"])

    def _everything(self) -> Setting:
        return Setting(self.width.max, 0, keep_incomplete=True)

    def _named(self) -> Setting:
        # Leaving "Everything" undoes what it did to the other two controls.
        unbounded = replace(self.setting, width=self.width.max) == self._everything()
        return replace(self._opening if unbounded else self.setting, width=self._answer.named_width)

    def _best(self) -> Setting:
        setting = self._named()
        return replace(setting, width=self._answer.best_width_at(setting.min_confidence))

    def _set(self, setting: Setting) -> None:
        self._setting_several = True
        try:
            self.width.value = setting.width
            self.confidence.value = setting.min_confidence
            self.keep.value = setting.keep_incomplete
        finally:
            self._setting_several = False
        self._changed()

    def _changed(self, _change: object = None) -> None:
        if not self._setting_several:
            self._on_change(self.setting)
