"""A drill's own SMTP server."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from email import message_from_bytes, policy

from aiosmtpd.smtp import SMTP, Envelope

from coupling_fsm.notify.mime import LANGUAGE_HEADER, MESSAGE_ID_HEADER, mail_id_of, read_letter
from coupling_fsm.wording.render import Letter

HOST = "127.0.0.1"


@dataclass(frozen=True)
class Mail:
    """One mail that the drill's server received."""

    recipients: list[str]
    letter: Letter
    message_id: str | None
    language: str | None
    mail_id: str | None


class Mailbox:
    """The drill's SMTP server, and the mail that it has received."""

    def __init__(self) -> None:
        self.received: list[Mail] = []
        self.port = 0

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        loop = asyncio.get_running_loop()
        async with await loop.create_server(lambda: SMTP(self, hostname=HOST), HOST, 0) as server:
            self.port = server.sockets[0].getsockname()[1]
            yield

    async def handle_DATA(self, _: SMTP, __: object, envelope: Envelope) -> str:  # noqa: N802
        content = envelope.original_content or b""
        mail, letter = message_from_bytes(content, policy=policy.default), read_letter(content)
        ids = mail[MESSAGE_ID_HEADER], mail[LANGUAGE_HEADER], mail_id_of(content)
        self.received.append(Mail(envelope.rcpt_tos, letter, *ids))
        return "250 OK"
