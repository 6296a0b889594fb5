"""A repository with users, a mail server and a harvested source, whose every text is full of markup."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from PIL import Image
from playwright.sync_api import Page

from helpers.mail import Inbox, inbox
from helpers.pictures import encode_png
from helpers.server import Server, serve, serve_demo

MARKUP = '"\'><b id="injected">&amp;</b>{\\b x}'
SCRIPTS = "Ἰλιάς Война 源氏物語"
PASSWORD = "a long password"
RED = (220, 0, 0)
GREEN = (0, 170, 60)
STAFF_ADDRESS = "staff@example.org"


class Portal(NamedTuple):
    server: Server
    source: Server
    remote_pid: str
    inbox: Inbox

    def sign_in(self, page: Page, name: str) -> None:
        """Fills in and submits the sign-in form, which leads back to the page that linked to it."""
        page.get_by_label("Name").fill(name)
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_role("button", name="Sign in").click()
        page.get_by_role("link", name="Account").wait_for()
        page.wait_for_load_state("networkidle")


def marked(colour: tuple[int, int, int]) -> bytes:
    """A picture with a square of this colour in its middle fifth."""
    picture = Image.new("RGB", (2000, 1500), (40, 110, 170))
    picture.paste(colour, (800, 600, 1200, 900))
    return encode_png(picture)


@contextmanager
def open_portal(folder: Path) -> Iterator[Portal]:
    for name in ("source", "portal"):
        (folder / name).mkdir()
    with inbox() as box, serve(folder / "source", "--name", MARKUP) as source:
        source.create(pid="far:1", title=f"Faraway {MARKUP}", creator=MARKUP, file=marked(GREEN))
        mail = ["--smtp-url", box.url, "--mail-from", "library@example.org", "--notify", STAFF_ADDRESS]
        with serve_demo(folder / "portal", "--allow-fetch", source.url.removeprefix("http://"), *mail) as server:
            for name, role in [("ada", "admin"), ("bo", "reader")]:
                server.as_staff("POST", "/users", {"name": name, "role": role, "password": PASSWORD})
            server.run("harvest", source.oai_url, "--name", "far")
            yield Portal(server, source, server.search("Faraway")["hits"][0]["pid"], box)
