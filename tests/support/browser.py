"""Headless Chromium, driven over its debugging protocol."""

import base64
import itertools
import json
import subprocess
from contextlib import contextmanager

from websockets.sync.client import connect

from support.processes import eventually

FLAGS = [
    "--headless",
    "--no-sandbox",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--enable-unsafe-swiftshader",
    "--remote-debugging-port=0",
]


class Tab:
    def __init__(self, connection, url):
        self._connection, self._ids, self._session = connection, itertools.count(1), {}
        target = self.call("Target.createTarget", url=url)
        self._session = self.call("Target.attachToTarget", flatten=True, **target)

    def call(self, method, **parameters):
        number = next(self._ids)
        self._connection.send(
            json.dumps({"id": number, "method": method, "params": parameters} | self._session)
        )
        while (answer := json.loads(self._connection.recv(120))).get("id") != number:
            pass
        return answer["result"]

    def value(self, expression):
        return self.call("Runtime.evaluate", expression=expression, returnByValue=True)["result"].get("value")

    def wait_for(self, text):
        eventually(lambda: text in (self.value("document.body.innerText") or ""), 120)

    def click(self, x, y):
        for kind in ("mouseMoved", "mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)

    def picture(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])


@contextmanager
def opened(url, folder, size=(900, 600)):
    command = ["chromium", *FLAGS, f"--user-data-dir={folder}", "--window-size={},{}".format(*size)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            told = folder / "DevToolsActivePort"
            eventually(lambda: told.exists() and len(told.read_text().split()) == 2, 60)
            with connect(
                "ws://127.0.0.1:{}{}".format(*told.read_text().split()), max_size=None
            ) as connection:
                yield Tab(connection, url)
        finally:
            process.terminate()
