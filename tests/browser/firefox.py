"""Just enough WebDriver BiDi to drive Debian's Firefox, which Playwright cannot."""

import json
import shutil
import subprocess
import time
from contextlib import contextmanager
from itertools import count

from scripts.live_lab import PATIENCE

FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
ENTER = "\ue007"


class Firefox:
    def __init__(self, socket):
        self._socket, self._ids = socket, count()
        self.call("session.new", capabilities={})
        self.tab = self.call("browsingContext.create", type="tab")["context"]

    def call(self, method, **params):
        number = next(self._ids)
        self._socket.send(json.dumps({"id": number, "method": method, "params": params}))
        while (reply := json.loads(self._socket.recv())).get("id") != number:
            pass
        assert reply["type"] == "success", reply
        return reply["result"]

    def visit(self, url):
        self.call("browsingContext.setViewport", context=self.tab, viewport={"width": 1280, "height": 720})
        self.call("browsingContext.navigate", context=self.tab, url=url, wait="interactive")

    def wait_for(self, expression):
        """Its value as JSON, once that is truthy."""
        script = {"expression": f"JSON.stringify({expression})", "target": {"context": self.tab}}

        def value():
            outcome = self.call("script.evaluate", awaitPromise=False, **script)
            return json.loads(outcome.get("result", {}).get("value", "null"))

        return eventually(value, expression)

    def click(self, selector):
        find = f"document.querySelector({json.dumps(selector)})"
        self.wait_for(f"[{find}.scrollIntoView({{block: 'nearest'}})]")
        box = self.wait_for(f"{find}.getBoundingClientRect()")
        middle = {"x": round(box["x"] + box["width"] / 2), "y": round(box["y"] + box["height"] / 2)}
        press = [{"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp")]
        self._act("pointer", [{"type": "pointerMove", **middle}, *press])

    def type(self, text):
        self._act("key", [{"type": kind, "value": key} for key in text for kind in ("keyDown", "keyUp")])

    def _act(self, device, actions):
        self.call(
            "input.performActions",
            context=self.tab,
            actions=[{"type": device, "id": device, "actions": actions}],
        )


def eventually(value, what):
    deadline = time.monotonic() + PATIENCE
    while not (found := value()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}"
        time.sleep(0.2)
    return found


@contextmanager
def firefox(profile):
    import websocket

    command = [FIREFOX, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port=0"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        notice = profile / "WebDriverBiDiServer.json"
        server = json.loads(eventually(lambda: notice.exists() and notice.read_text(), "Firefox to start"))
        address = f"ws://{server['ws_host']}:{server['ws_port']}/session"
        yield Firefox(websocket.create_connection(address, timeout=PATIENCE, suppress_origin=True))
    finally:
        process.terminate()
        process.wait(PATIENCE)
