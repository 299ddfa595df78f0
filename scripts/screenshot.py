"""Take the screenshots in docs/images from the tour, in a real JupyterLab. It needs `chromium` on the PATH.

python scripts/screenshot.py
"""

from __future__ import annotations

import shutil
from pathlib import Path

import nbformat
from live_lab import live_lab

ROOT = Path(__file__).resolve().parent.parent
TOUR = ROOT / "notebooks" / "1-tour.ipynb"
IMAGES = ROOT / "docs" / "images"


def main() -> None:
    cells = nbformat.read(TOUR, as_version=4).cells
    number = next(at for at, cell in enumerate(cells) if "screenshot" in cell.metadata.get("tags", ()))
    with live_lab() as lab:
        shutil.copy(TOUR, lab.folder)
        notebook = lab.open(TOUR.name, width=1360, height=2000, scale=2)
        notebook.command("notebook:run-all-cells")
        page, cell = notebook.page, notebook.cell(number)
        explorer = cell.locator(".si-explorer")

        explorer.locator(".si-plot").wait_for()
        cell.evaluate("cell => cell.scrollIntoView({block: 'center'})")
        editor, widget = cell.locator(".jp-InputArea-editor").bounding_box(), explorer.bounding_box()
        assert editor
        assert widget
        height = widget["y"] + widget["height"] - editor["y"]
        frame = {
            "x": editor["x"] - 8,
            "y": editor["y"] - 8,
            "width": editor["width"] + 16,
            "height": height + 16,
        }
        page.screenshot(path=IMAGES / "explorer.png", clip=frame)

        notebook.use_dark_theme()
        explorer.locator("td.si-guess.si-doubt").first.click()
        explorer.locator(".si-card").wait_for()
        cell.evaluate("cell => cell.scrollIntoView({block: 'center'})")
        explorer.screenshot(path=IMAGES / "explorer-dark.png")


if __name__ == "__main__":
    main()
