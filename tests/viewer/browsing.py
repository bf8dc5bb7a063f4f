"""Drive the viewer's page in headless Chromium, for the tests and the benchmarks."""

import io
import os
import shutil
from contextlib import contextmanager
from urllib.parse import parse_qsl

import numpy as np
from PIL import Image

NO_BROWSER = "the page's tests are skipped: install Chromium, or give its path in CHROMIUM"
_NAMES = "chromium", "chromium-browser", "google-chrome", "chrome"
# Playwright adds those that stop background networking, and those for running as root.
_FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-quic",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def find_browser():
    return os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as driver:
        options = {"args": _FLAGS, "chromium_sandbox": not is_root}
        yield driver.chromium.launch(executable_path=find_browser(), **options)


class Tab:
    def __init__(self, browser, size=(400, 300), script=""):
        self.size, self.complaints, self.fetched = size, [], {}
        self.page = page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        page.context.grant_permissions(["clipboard-read", "clipboard-write"])
        page.set_default_timeout(240_000)
        page.add_init_script(script)
        page.on("pageerror", lambda error: self.complaints.append(error.stack))
        page.on("console", self._note_message)
        page.on("response", self._note_response)

    def _note_message(self, message):
        if message.type == "error" or "GL_INVALID" in message.text or "WebGL:" in message.text:
            self.complaints.append(message.text)

    def _note_response(self, response):
        self.fetched[response.url] = int(response.headers.get("content-length", 0))

    def open(self, url, **settings):
        """Go to an address, with some keys after its #, and wait until all is drawn."""
        parts = (f"{key}={','.join(map(str, np.ravel(value)))}" for key, value in settings.items())
        self.page.goto(f"{url}#{'&'.join(parts)}")
        return self.settle()

    def settle(self):
        self.page.evaluate("new Promise(requestAnimationFrame)")
        self.page.wait_for_selector("body[aria-busy=false]", state="attached")
        return self

    def numbers(self, key):
        """Return one key of the page's address."""
        text = dict(parse_qsl(self.page.evaluate("location.hash")[1:]))[key]
        return [float(part) for part in text.split(",")]

    def hide_controls(self):
        self.page.eval_on_selector_all(
            "body > :not(main)", "nodes => nodes.forEach(n => n.style.visibility = 'hidden')"
        )
        return self

    def pixels(self):
        return np.asarray(Image.open(io.BytesIO(self.page.screenshot())).convert("RGB"), int)

    def readout(self, left, top):
        self.page.mouse.move(left, top)
        names, values = (self.settle().page.locator(x).all_text_contents() for x in ("dt", "dd"))
        return dict(zip(names, values, strict=True))

    def drag(self, start, end, **options):
        self.page.mouse.move(*start)
        self.page.mouse.down(**options)
        self.page.mouse.move(*end)
        self.page.mouse.up(**options)
        return self.settle()

    def press(self, name):
        """Press a button, even one that a small window has folded away."""
        self.page.locator(f"button:text-is('{name}')").dispatch_event("click")
        return self.settle()

    def copied(self, name):
        self.page.evaluate("document.getElementById('copy-note').textContent = ''")
        self.press(name).page.wait_for_selector("#copy-note:text('Copied')", state="attached")
        return self.page.evaluate("navigator.clipboard.readText()")


if __name__ == "__main__" and not find_browser():
    print(NO_BROWSER)
