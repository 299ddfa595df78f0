"""A real Jupyter server on loopback, driven through Chromium, for the browser tests and the screenshots."""

from __future__ import annotations

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nbformat
from playwright.sync_api import Browser, Locator, Page, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PATIENCE = 60  # Seconds. Only a failure waits this long, so it can suit a loaded machine.
KERNEL = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}

_SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "apputils-extension/themes": {"adaptive-theme": True},  # The page's colour scheme picks the theme.
    "docmanager-extension/plugin": {"autosave": False},
    "notebook-extension/tracker": {"windowingMode": "none"},  # Cells out of sight are drawn too.
}
_PANEL = "jupyterapp.shell.currentWidget"


@dataclass(frozen=True)
class Notebook:
    """A notebook that is open in a browser tab."""

    page: Page
    path: Path

    def cell(self, number: int) -> Locator:
        return self.page.locator(".jp-Notebook .jp-Cell").nth(number)

    def command(self, name: str, **arguments: Any) -> None:
        """Do one of JupyterLab's commands, and wait until it is done."""
        self.page.evaluate(
            "async (call) => { await jupyterapp.commands.execute(...call) }", [name, arguments]
        )

    def run(self, number: int, source: str | None = None, wait: bool = True) -> Locator:
        """Run one cell, with new source if it is given, and return its outputs."""
        self.page.evaluate(f"{_PANEL}.content.activeCellIndex = {number}")
        if source is not None:
            self.page.evaluate(
                f"(text) => {_PANEL}.content.activeCell.model.sharedModel.setSource(text)", source
            )
        self.page.evaluate(f"{'' if wait else 'void '}jupyterapp.commands.execute('notebook:run-cell')")
        return self.cell(number).locator(".jp-OutputArea")

    def drag(self, slider: Locator, share: float) -> None:
        """Drag a slider's handle to this share of its track, and keep holding it."""
        slider.locator(".noUi-handle").hover()
        track = slider.locator(".noUi-base").bounding_box()
        assert track
        self.page.mouse.down()
        self.page.mouse.move(track["x"] + share * track["width"], track["y"] + track["height"] / 2, steps=5)

    def use_dark_theme(self) -> None:
        self.page.emulate_media(color_scheme="dark")
        self.page.locator("body[data-jp-theme-light=false]").wait_for(state="attached")
        self.page.locator("#jupyterlab-splash").wait_for(state="detached")

    def shut_down_kernel(self) -> None:
        self.page.evaluate(f"{_PANEL}.sessionContext.shutdown()")


@dataclass(frozen=True)
class Lab:
    browser: Browser
    folder: Path
    url: str
    token: str

    def write(self, name: str, *sources: str) -> None:
        cells = [nbformat.v4.new_code_cell(source) for source in sources]
        nbformat.write(
            nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": KERNEL}), self.folder / name
        )

    def address(self, name: str, front_end: str = "lab") -> str:
        """`front_end` is "lab", "notebook" or "voila"."""
        # A workspace of its own, so that earlier notebooks do not open beside it.
        routes = {
            "lab": f"lab/workspaces/{secrets.token_hex(4)}/tree",
            "notebook": "notebooks",
            "voila": "voila/render",
        }
        return f"{self.url}{routes[front_end]}/{name}?token={self.token}"

    def open(
        self, name: str, width: int = 1280, height: int = 1000, scale: int = 1, front_end: str = "lab"
    ) -> Notebook:
        page = self.browser.new_page(viewport={"width": width, "height": height}, device_scale_factor=scale)
        page.set_default_timeout(PATIENCE * 1000)
        page.goto(self.address(name, front_end))
        if front_end == "voila":  # It runs the cells by itself.
            return Notebook(page, self.folder / name)
        page.wait_for_function(
            f"window.jupyterapp && {_PANEL}?.sessionContext?.session?.kernel?.status === 'idle'"
        )
        page.locator("#jupyterlab-splash").wait_for(state="detached")
        page.evaluate("jupyterapp.shell.collapseLeft()")
        return Notebook(page, self.folder / name)


@contextmanager
def live_lab() -> Iterator[Lab]:
    """It serves an empty folder, and neither reads nor changes the user's own Jupyter settings."""
    with TemporaryDirectory() as home, sync_playwright() as playwright:
        folder, token = Path(home, "notebooks"), secrets.token_hex()
        folder.mkdir()
        with _server(Path(home), folder, token) as url:
            yield Lab(playwright.chromium.launch(executable_path=CHROMIUM), folder, url, token)


@contextmanager
def _server(home: Path, folder: Path, token: str) -> Iterator[str]:
    for plugin, settings in _SETTINGS.items():
        path = home / "lab/user-settings/@jupyterlab" / f"{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(settings))
    homes = dict.fromkeys(
        ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"], str(home)
    )
    flags = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"),
        *("--LabApp.expose_app_in_browser=True", "--LabApp.extension_manager=readonly"),
        "--JupyterNotebookApp.expose_app_in_browser=True",
    ]
    log = home / "server.log"
    with log.open("w") as output:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *flags],
            cwd=folder,
            env={**os.environ, **homes, "JUPYTER_TOKEN": token},
            stdout=output,
            stderr=output,
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while "is running at" not in log.read_text():
            if server.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"JupyterLab did not start:\n{log.read_text()}")
            time.sleep(0.2)
        yield json.loads(next(home.glob("jpserver-*.json")).read_text())["url"]
    finally:
        server.terminate()
        server.wait(PATIENCE)
