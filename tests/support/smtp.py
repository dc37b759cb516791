"""A real SMTP server that can be told to misbehave."""

import time
from email import message_from_bytes, policy
from typing import NamedTuple

from aiosmtpd.controller import Controller

from tests.support.setup import BOB, DESK, free_port


class Received(NamedTuple):
    recipients: list[str]
    raw: bytes
    at: float = 0
    peer: tuple = ()

    @property
    def mail(self):
        return message_from_bytes(self.raw, policy=policy.default)

    @property
    def id(self):
        return self.mail["X-Market-Message-Id"]

    @property
    def subject(self):
        return str(self.mail["Subject"])

    @property
    def text(self):
        return self.mail.get_body(["plain"]).get_content()


class SmtpServer:
    def __init__(self, **options):
        self.port = free_port()
        self.received = []
        self.proven = []
        """The connection of each NOOP."""
        self.answer_to_recipient = lambda address, envelope: None
        self.before_accepting = None
        self.before_recipient = None
        self.drops_after_accepting = 0
        self._options = options
        self._controller = None

    def start(self):
        self._controller = Controller(
            self, "127.0.0.1", self.port, server_hostname="relay", ready_timeout=60, **self._options
        )
        self._controller.start()

    def stop(self):
        if self._controller:
            self._controller.stop()
        self._controller = None

    def to(self, address):
        return [each for each in self.received if address in each.recipients]

    def ids(self, address=BOB):
        return [each.id for each in self.to(address) if each.id]

    def alerts(self):
        return [each.subject for each in self.to(DESK) if "[ALERT]" in each.subject]

    async def handle_NOOP(self, server, session, envelope, argument):  # noqa: N802
        self.proven.append(session.peer)
        return "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        if self.before_recipient:
            await self.before_recipient(address)
        if answer := self.answer_to_recipient(address, envelope):
            return answer
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        received = Received(
            envelope.rcpt_tos, envelope.original_content, time.monotonic(), session.peer
        )
        if self.before_accepting and (answer := await self.before_accepting(received)):
            return answer
        self.received.append(received)
        if self.drops_after_accepting:
            self.drops_after_accepting -= 1
            server.transport.abort()
        return "250 OK"
