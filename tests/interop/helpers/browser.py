"""The system's Chromium, driven by Playwright."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager

from PIL import Image
from playwright.sync_api import Browser, BrowserContext, ConsoleMessage, Response, Route, sync_playwright

from helpers.pictures import decode

FLAGS = [
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]

BROKEN_IMAGES = """async () => {
  const broken = [];
  for (const image of document.images) {
    image.loading = "eager";
    await image.decode().catch(() => broken.push(image.src));
  }
  return broken;
}"""


@contextmanager
def launch() -> Iterator[Browser]:
    program = shutil.which("chromium")
    assert program, "chromium is not on the PATH"
    with sync_playwright() as playwright:
        # Chromium will not start as root with its sandbox on.
        yield playwright.chromium.launch(executable_path=program, args=FLAGS, chromium_sandbox=os.geteuid() != 0)


class Tab:
    """A page that can reach one origin. Requests to any other origin are recorded, and never sent."""

    def __init__(self, context: BrowserContext, origin: str) -> None:
        self.outside_requests: list[str] = []
        self.errors: list[str] = []
        """Failed loads, uncaught exceptions, and whatever the content security policy stopped."""
        self._origin = origin
        context.route("**/*", self._confine)
        self.page = context.new_page()
        self.page.on("console", self._note_message)
        self.page.on("response", self._note_response)
        self.page.on("pageerror", lambda error: self.errors.append(error.message))

    def open(self, url: str) -> None:
        response = self.page.goto(url, wait_until="networkidle")
        assert response, f"{url} did not open"
        assert response.status == 200, f"{url} answered {response.status}"

    def broken_images(self) -> list[str]:
        broken: list[str] = self.page.evaluate(BROKEN_IMAGES)
        return broken

    def picture_at_rest(self, selector: str) -> Image.Image:
        """A screenshot of an element, once it has stopped moving."""
        deadline, earlier = time.monotonic() + 20, b""
        while time.monotonic() < deadline:
            self.page.wait_for_timeout(300)
            latest = self.page.locator(selector).screenshot()
            if latest == earlier:
                return decode(latest)
            earlier = latest
        raise TimeoutError(f"{selector} never came to rest")

    def _confine(self, route: Route) -> None:
        if route.request.url.removeprefix("blob:").startswith(f"{self._origin}/"):
            route.continue_()
        else:
            self.outside_requests.append(route.request.url)
            route.abort()

    def _note_message(self, message: ConsoleMessage) -> None:
        if message.type == "error":
            self.errors.append(message.text)

    def _note_response(self, response: Response) -> None:
        if response.status >= 400:
            self.errors.append(f"{response.status} for {response.url}")
