"""One SMTP relay, and what it says to each recipient."""

import socket
import ssl
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import aiosmtplib

from coupling_fsm.config.smtp import Smtp

_AUTHENTICATION_REQUIRED = 530


class Reply(NamedTuple):
    status: Literal["sent", "deferred", "refused"]
    text: str


class Unreachable(Exception):
    """The other side took nothing, for a reason that is not any recipient's."""


class Relay:
    """The connection is opened on the first send, and kept until `hang_up`."""

    def __init__(self, settings: Smtp) -> None:
        self._settings = settings
        self._tls = None if settings.tls == "none" else settings.tls_context()
        self._our_name = socket.getfqdn()
        self._client: aiosmtplib.SMTP | None = None

    async def send(self, content: bytes, recipients: Sequence[str]) -> dict[str, Reply]:
        try:
            client = await self._connected()
            await client.mail(self._settings.sender.addr_spec)
            return await _hand_over(client, content, recipients)
        except (aiosmtplib.SMTPException, OSError) as error:  # A bad certificate is an OSError.
            self._drop()
            raise Unreachable(_describe(error)) from error

    async def hang_up(self) -> None:
        if self._client:
            with suppress(aiosmtplib.SMTPException, OSError):
                await self._client.quit(timeout=1)
        self._drop()

    async def _connected(self) -> aiosmtplib.SMTP:
        if self._client and self._client.is_connected:
            return self._client
        settings = self._settings
        self._client = aiosmtplib.SMTP(
            hostname=settings.host,
            port=settings.port_or_default,
            local_hostname=self._our_name,
            timeout=settings.timeout_seconds,
            use_tls=settings.tls == "implicit",
            # Never None, which would fall back to plain text if STARTTLS were not offered.
            start_tls=settings.tls == "starttls",
            tls_context=self._tls,
            username=settings.username,
            password=settings.password.get_secret_value() if settings.password else None,
        )
        await self._client.connect()
        return self._client

    def _drop(self) -> None:
        if self._client:
            self._client.close()
        self._client = None


async def _hand_over(
    client: aiosmtplib.SMTP, content: bytes, recipients: Sequence[str]
) -> dict[str, Reply]:
    replies: dict[str, Reply] = {}
    for recipient in recipients:
        try:
            await client.rcpt(recipient)
        except aiosmtplib.SMTPRecipientRefused as error:
            if error.code == _AUTHENTICATION_REQUIRED:
                raise  # Our fault, not the address's: keep the mail until the config is mended.
            replies[recipient] = _failure(error)

    reply = None
    if accepted := [recipient for recipient in recipients if recipient not in replies]:
        try:
            response = await client.data(content)
            reply = Reply("sent", f"{response.code} {response.message}")
        except aiosmtplib.SMTPDataError as error:
            reply = _failure(error)
        replies |= dict.fromkeys(accepted, reply)
    if reply is None or reply.status != "sent":
        client.close()  # The envelope is half used, and the next mail needs a clean one.
    return replies


def _failure(error: aiosmtplib.SMTPResponseException) -> Reply:
    return Reply("refused" if error.code >= 500 else "deferred", _describe(error))


def _describe(error: Exception) -> str:
    if isinstance(error, aiosmtplib.SMTPResponseException):
        text = f"{error.code} {error.message}"
    elif isinstance(error, ssl.SSLCertVerificationError):
        text = f"its certificate is not trusted: {error.verify_message}"
    else:
        text = str(error) or type(error).__name__
    return " ".join(text.encode(errors="replace").decode().split())[:300]
