"""A panel that shows an answer, and lets the browser save it."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.notebook.panel import Panel
from smartint_jupyter.results.result import Result
from smartint_jupyter.views.markup import Html, tag

_FORMATS = {"csv": ("CSV", "to_csv"), "parquet": ("Parquet", "to_parquet"), "xlsx": ("Excel", "to_excel")}
_MOST_CELLS = 5_000_000  # The file passes through the kernel's memory and the browser's.


class AnswerPanel(Panel):
    _with_confidence = True

    @property
    def view(self) -> Result:
        """The Result on screen."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self.view)

    def _download_buttons(self, extras: str) -> Html:
        buttons = (
            tag("button", name, data_act=f"download:{suffix}") for suffix, (name, _) in _FORMATS.items()
        )
        box = tag("input", type="checkbox", checked=self._with_confidence, data_act="confidences")
        return tag("div.si-buttons", "Download", buttons, tag("label", box, f"with {extras}"))

    def _on_confidences(self) -> None:
        self._with_confidence = not self._with_confidence

    def _on_download(self, suffix: str) -> None:
        view, method = self.view, _FORMATS[suffix][1]
        if len(view) * len(view.columns) > _MOST_CELLS:
            raise SmartIntError(
                f"A download holds at most {_MOST_CELLS:,} cells. Filter the answer, or write it from "
                f"Python with the explorer's .view.{method}('answer.{suffix}', confidence=True)."
            )
        with TemporaryDirectory() as folder:
            path = Path(folder, f"answer.{suffix}")
            getattr(view, method)(path, confidence=self._with_confidence)
            self._panes.send({"name": path.name}, [path.read_bytes()])
