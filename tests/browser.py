"""Headless Chromium, driven through the DevTools protocol with real key presses and clicks."""

import base64
import json
import os
import select
import subprocess
import time

QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")
PATIENCE = 120  # seconds, on a machine that is busy with other tests
MODIFIERS = {"Alt": 1, "Ctrl": 2, "Shift": 8}
CODES = {"Backspace": 8, "Tab": 9, "Enter": 13, "Escape": 27, "End": 35, "Home": 36}
CODES |= {"ArrowLeft": 37, "ArrowUp": 38, "ArrowRight": 39, "ArrowDown": 40}


class Browser:
    """One tab. An uncaught error in the page fails the call during which it is reported."""

    def __init__(self, program, folder):
        flags = ["--headless", "--no-first-run", "--mute-audio", "--remote-debugging-pipe"]
        flags += [*(f"--disable-{name}" for name in QUIET), f"--user-data-dir={folder / 'profile'}"]
        flags += ["--no-sandbox"] * (os.geteuid() == 0)
        # Chromium reads commands from descriptor 3, and answers on 4.
        self.process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null', "sh", program, *flags, "about:blank"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self._unread, self._events, self._number, self.session = b"", [], 0, None
        self.downloads = folder / "downloads"
        saving = {"behavior": "allow", "downloadPath": str(self.downloads), "eventsEnabled": True}
        self.call("Browser.setDownloadBehavior", **saving)
        self.new_tab()

    def new_tab(self):
        self.session = None
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self.session = self.call("Target.attachToTarget", targetId=target, flatten=True)[
            "sessionId"
        ]
        self.call("Page.enable")
        self.call("Runtime.enable")
        self.call("Emulation.setFocusEmulationEnabled", enabled=True)
        self.resize(1280, 800)

    def close(self):
        self.process.stdin.close()  # which ends Chromium
        self.process.wait(PATIENCE)
        self.process.stdout.close()

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self.process.stdout], [], [], PATIENCE)[0], "Chromium hangs"
            block = os.read(self.process.stdout.fileno(), 1 << 20)
            assert block, "Chromium has ended"
            self._unread += block
        text, _, self._unread = self._unread.partition(b"\0")
        message = json.loads(text)
        assert message.get("method") != "Runtime.exceptionThrown", message["params"]
        self._events += [message] if "method" in message else []
        return message

    def call(self, method, **params):
        self._number += 1
        message = {"id": self._number, "method": method, "params": params}
        message |= {"sessionId": self.session} if self.session else {}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        while (answer := self._receive()).get("id") != self._number:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def _await(self, method, **params):
        def is_it(event):
            return event["method"] == method and params.items() <= event["params"].items()

        while not any(map(is_it, self._events)):
            self._receive()

    def open(self, page):
        self._events.clear()
        self.call("Page.navigate", url=page.as_uri())
        self._await("Page.loadEventFired")

    def reload(self):
        self._events.clear()
        self.call("Page.reload")
        self._await("Page.loadEventFired")

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600}
        self.call("Emulation.setDeviceMetricsOverride", **size)

    def value(self, expression):
        options = {"returnByValue": True, "awaitPromise": True}
        answer = self.call("Runtime.evaluate", expression=expression, **options)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def until(self, expression):
        deadline = time.monotonic() + PATIENCE
        while not self.value(f"Boolean({expression})"):
            assert time.monotonic() < deadline, expression
            time.sleep(0.02)

    def texts(self, selector):
        found = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.value(f"{found}.map((each) => each.value ?? each.textContent)")

    def press(self, *keys):
        """press("n", "Ctrl+z", "Enter")"""
        for each in keys:
            *held, key = each.split("+") if len(each) > 1 else [each]
            event = {"key": key, "modifiers": sum(MODIFIERS[name] for name in held)}
            event["windowsVirtualKeyCode"] = CODES.get(key) or ord(key.upper()) * key.isalnum()
            text = "\r" if key == "Enter" else "" if key in CODES or "Ctrl" in held else key
            self.call("Input.dispatchKeyEvent", type="keyDown", text=text, **event)
            self.call("Input.dispatchKeyEvent", type="keyUp", **event)

    def type(self, text):
        self.call("Input.insertText", text=text)

    def click(self, selector, text="", times=1):
        """On the first element that matches and holds the text."""
        x, y = self.value(f"""(() => {{
            const node = [...document.querySelectorAll({json.dumps(selector)})]
                .find((each) => each.textContent.includes({json.dumps(text)}));
            node.scrollIntoView({{ block: "nearest" }});
            const box = node.getBoundingClientRect();
            return [box.x + box.width / 2, box.y + box.height / 2];
        }})()""")
        for count in range(1, times + 1):
            for kind in ("mousePressed", "mouseReleased"):
                event = {"type": kind, "x": x, "y": y, "button": "left", "clickCount": count}
                self.call("Input.dispatchMouseEvent", **event)

    def download(self, *keys):
        """The file that these keys download."""
        for earlier in self.downloads.glob("*"):
            earlier.unlink()
        self._events.clear()
        self.press(*keys)
        self._await("Browser.downloadProgress", state="completed")
        (file,) = self.downloads.iterdir()
        return file

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))
