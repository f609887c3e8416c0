"""Sample fits, and headless Chromium driven through its DevTools pipe."""

import base64
import json
import os
import select
import shutil
import subprocess
from io import BytesIO

import numpy as np
import pytest
from PIL import Image

from dld_cli import load_model, read_shape, register, train
from dld_cli.core.build.members import Member
from dld_cli.core.build.outcome import Build
from dld_cli.core.build.results import Overview
from dld_cli.core.errors import DldWarning
from dld_cli.core.geometry.shape import Shape

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--enable-unsafe-swiftshader",  # WebGL in software
    "--webgl-antialiasing-mode=none",  # which is slow there
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--remote-debugging-pipe",
]
PATIENCE = 120  # seconds of silence before the browser counts as hung
# Keeps what a link would have downloaded.
CATCH = """new Promise((done) => {
  const blobs = new Map(), addressOf = URL.createObjectURL;
  URL.createObjectURL = (blob) => (blobs.set(blob, addressOf(blob)), blobs.get(blob));
  HTMLAnchorElement.prototype.click = function () {
    const blob = [...blobs.keys()].find((one) => blobs.get(one) === this.href);
    if (!blob) return done(this.href);
    Object.assign(new FileReader(), { onload: (event) => done(event.target.result) }).readAsDataURL(blob);
  };
  byId(%s).click();
})"""


class Browser:
    def __init__(self, program, profile):
        flags = [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
        # Chromium reads commands on descriptor 3 and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", program, *flags]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        self.unread, self.events, self.count, self.session = b"", [], 0, {}
        tab = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **tab, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        self.call("Emulation.setDeviceMetricsOverride", width=1200, height=900, deviceScaleFactor=1, mobile=False)

    def close(self):
        self.process.stdin.close()
        try:
            self.process.wait(10)
        finally:
            self.process.kill()
            self.process.stdout.close()

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], PATIENCE)[0], "Chromium does not answer"
            chunk = self.process.stdout.read(1 << 20)
            assert chunk, "Chromium has ended"
            self.unread += chunk
        text, self.unread = self.unread.split(b"\0", 1)
        message = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message

    def call(self, method, **params):
        self.count += 1
        request = {"id": self.count, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self.receive()).get("id") != self.count:
            pass
        assert "error" not in message, message
        return message["result"]

    def heard(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    def open(self, path):
        self.load("Page.navigate", url=path.as_uri())

    def load(self, method, **params):
        self.events.clear()
        self.call(method, **params)
        while not self.heard("Page.loadEventFired"):
            self.receive()
        self.settle()

    def leave_and_come_back(self):
        """As by a link and the Back button."""
        history = self.call("Page.getNavigationHistory")
        here = history["entries"][history["currentIndex"]]
        self.load("Page.navigate", url="data:text/html,elsewhere")
        self.load("Page.navigateToHistoryEntry", entryId=here["id"])

    def saved(self, button):
        """The bytes of the file that a button gives to be saved."""
        return base64.b64decode(self.run(CATCH % json.dumps(button)).split(",")[1])

    def image(self, script):
        """That of the data address which the script gives."""
        return Image.open(BytesIO(base64.b64decode(self.run(script).split(",")[1])))

    def run(self, script):
        answer = self.call("Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def settle(self):
        self.run("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def texts(self, selector):
        return self.run(f"[...document.querySelectorAll({selector!r})].map((node) => node.textContent)")

    def box(self, selector):
        return self.run(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")

    def mouse(self, selector, *steps):
        """Each step is an event and how far right of the element's centre it happens."""
        box, held = self.box(selector), False
        for kind, shift in steps:
            held = kind == "Pressed" or (held and kind == "Moved")
            button = "left" if held or kind == "Released" else "none"
            place = {"x": box["x"] + box["width"] / 2 + shift, "y": box["y"] + box["height"] / 2}
            self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", button=button, clickCount=1, **place)
            self.settle()

    def click(self, selector, shift=0):
        self.mouse(selector, ("Moved", shift), ("Pressed", shift), ("Released", shift))

    def pixels(self, selector):
        box = self.box(selector)
        image = Image.open(BytesIO(base64.b64decode(self.call("Page.captureScreenshot")["data"])))
        return np.array(image.convert("RGB").crop([box[side] for side in ("left", "top", "right", "bottom")]), int)

    def problems(self):
        """Script errors, refused loads, and requests for anything but the page itself."""
        urls = [event["request"]["url"] for event in self.heard("Network.requestWillBeSent")]
        return [
            *self.heard("Runtime.exceptionThrown"),
            *(event for event in self.heard("Runtime.consoleAPICalled") if event["type"] == "error"),
            *(event for event in self.heard("Log.entryAdded") if event["entry"]["level"] == "error"),
            *(url for url in urls[1:] if not url.startswith(("data:", "blob:"))),
        ]


@pytest.fixture(scope="package")
def chromium(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program or os.name != "posix":
        pytest.skip("needs chromium on the PATH")
    browser = Browser(program, tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def browser(chromium):
    yield chromium
    assert chromium.problems() == []


def fitted(model, points):
    target, history = Shape(points), []
    fit = register(model, target, details=True, trace=lambda _, *step: history.append(step))
    return target, fit, history


@pytest.fixture(scope="session")
def hand(samples, hand_model):
    """An outline's target, fit and history."""
    return fitted(load_model(hand_model), read_shape(samples / "hands/scans/hand_21.csv").points)


@pytest.fixture(scope="session")
def trained_bones(samples):
    with np.load(samples / "bones/train.npz") as stack:
        return train(stack["shapes"], faces=stack["faces"])


@pytest.fixture(scope="session")
def made_up_build(trained_bones):
    """`make(count)` gives a build of good fits, each on a scan of its own points."""
    model = trained_bones

    def member(weights):
        points = model.instance(weights)
        known = {"overview": Overview(points, np.zeros(len(points), bool)), "point_stability": np.zeros(len(points))}
        return Member(points, model.faces, "good", [], mirrored=False, gap=0.1, used=True, looseness=1.0, **known)

    def make(count):
        return Build(model, list(map(member, np.random.default_rng(0).normal(size=(count, 2)))), model, template=0)

    return make


@pytest.fixture(scope="session")
def bone(trained_bones):
    """As `hand`, for a bone with one end cut off, in clutter, at survey coordinates, with a missing row."""
    model = trained_bones
    points = model.instance([1, -1])
    along = points[:, np.ptp(points, axis=0).argmax()]
    clutter = np.random.default_rng(0).uniform(points.min(axis=0) - 30, points.max(axis=0) + 30, (200, 3))
    with pytest.warns(DldWarning, match="missing point"):
        return fitted(model, np.vstack([points[along > np.quantile(along, 0.25)], clutter, [[np.nan] * 3]]) + 5e6)
