"""An SMTP server on loopback, which keeps what it is sent."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from email import message_from_bytes, policy
from email.message import EmailMessage
from queue import Queue
from typing import Any

from aiosmtpd.controller import Controller

from helpers.server import PATIENCE_SECONDS

UNKNOWN_ADDRESS = "gone@example.org"


class Inbox:
    def __init__(self, port: int) -> None:
        self.url = f"smtp://127.0.0.1:{port}"
        self._arrived: Queue[tuple[list[str], bytes]] = Queue()
        self.greetings: set[str] = set()
        """The names that senders gave for themselves."""

    async def handle_RCPT(self, _server: Any, _session: Any, envelope: Any, address: str, _options: Any) -> str:
        if address == UNKNOWN_ADDRESS:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server: Any, session: Any, envelope: Any) -> str:
        self.greetings.add(session.host_name)
        self._arrived.put((envelope.rcpt_tos, envelope.content))
        return "250 OK"

    def next_for(self, address: str) -> EmailMessage:
        """Waits for a mail that is for this address and no other."""
        while True:
            recipients, content = self._arrived.get(timeout=PATIENCE_SECONDS)
            if recipients == [address]:
                return message_from_bytes(content, policy=policy.default)


@contextmanager
def inbox() -> Iterator[Inbox]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    box = Inbox(port)
    controller = Controller(box, hostname="127.0.0.1", port=port, server_hostname="localhost")
    controller.start()
    try:
        yield box
    finally:
        controller.stop()
