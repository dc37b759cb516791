"""The SMTP relays, and what they say to each recipient."""

import asyncio
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Literal

import aiosmtplib

from coupling_fsm.config.smtp import RelaySettings, Smtp
from coupling_fsm.errors import printable
from coupling_fsm.notify.transport import Reply, Unreachable

_CLOSING, _AUTHENTICATION_REQUIRED = 421, 530
_TOO_MANY_RECIPIENTS = (452, 552)  # RFC 5321 4.5.3.1.10
_PATIENCE_AFTER_THE_DOT = 4
"""Times the timeout. Giving up there means sending again what may have gone: RFC 5321 4.5.3.2.6."""
_STAYS_WITH_A_FALLBACK_SECONDS = 60


class Relays:
    """The first relay that works. The connection is kept until `disconnect`."""

    def __init__(self, settings: Smtp) -> None:
        sender = settings.sender.addr_spec
        self._relays = [_Relay(each, sender) for each in (settings, *settings.fallbacks)]
        self._first = 0
        self._moved_at = 0.0

    async def send(
        self, content: bytes, recipients: Sequence[str], is_ours: Callable[[], bool] = lambda: True
    ) -> dict[str, Reply]:
        if time.monotonic() - self._moved_at > _STAYS_WITH_A_FALLBACK_SECONDS:
            self._first = 0
        failures = []
        for tried in range(1, len(self._relays) + 1):
            relay = self._relays[self._first]
            try:
                replies = await relay.send(content, recipients, is_ours)
            except Unreachable as error:
                failures.append(f"{relay.name}: {error}" if len(self._relays) > 1 else str(error))
                self._move_on()
                continue
            # It is final only if every relay has said so.
            if _is_policy(replies) and (failures or tried < len(self._relays)):
                self._move_on()
                continue
            if {reply.status for reply in replies.values()} == {"deferred"}:
                self._move_on()  # It may be the relay that is in trouble, and not they.
            return replies
        raise Unreachable("; ".join(failures))

    async def disconnect(self) -> None:
        for relay in self._relays:
            await relay.disconnect()

    def _move_on(self) -> None:
        self._first, self._moved_at = (self._first + 1) % len(self._relays), time.monotonic()


class _Relay:
    def __init__(self, settings: RelaySettings, sender: str) -> None:
        self.name = f"{settings.host}:{settings.port_or_default}"
        self._settings = settings
        self._sender = sender
        self._tls_and_name: tuple[ssl.SSLContext | None, str] | None = None
        self._client: aiosmtplib.SMTP | None = None

    async def send(
        self, content: bytes, recipients: Sequence[str], is_ours: Callable[[], bool]
    ) -> dict[str, Reply]:
        try:
            client = await self._begin()
            accepted, replies = await _name_recipients(client, recipients)
            if accepted and is_ours():
                return replies | dict.fromkeys(accepted, await self._send_data(client, content))
            self._drop()  # The envelope is half used, and the next mail needs a clean one.
        except (aiosmtplib.SMTPException, OSError) as error:  # A bad certificate is an OSError.
            self._drop()
            raise Unreachable(_describe(error)) from error
        return replies

    async def disconnect(self) -> None:
        if self._client:
            with suppress(aiosmtplib.SMTPException, OSError):
                await self._client.quit(timeout=1)
        self._drop()

    def _look_up(self) -> tuple[ssl.SSLContext | None, str]:
        """Both are slow, and a desk's command that only queues mail needs neither."""
        settings = self._settings
        return None if settings.tls == "none" else settings.tls_context(), socket.getfqdn()

    async def _begin(self) -> aiosmtplib.SMTP:
        if self._client and self._client.is_connected:
            # Relays drop a connection after so many mails, which is no failure.
            with suppress(aiosmtplib.SMTPServerDisconnected, aiosmtplib.SMTPSenderRefused):
                await self._client.mail(self._sender)
                return self._client
        self._drop()
        settings = self._settings
        self._tls_and_name = self._tls_and_name or await asyncio.to_thread(self._look_up)
        tls, our_name = self._tls_and_name
        self._client = aiosmtplib.SMTP(
            hostname=settings.host,
            port=settings.port_or_default,
            local_hostname=our_name,
            use_tls=settings.tls == "implicit",
            # Never None, which would fall back to plain text if STARTTLS were not offered.
            start_tls=settings.tls == "starttls",
            tls_context=tls,
            username=settings.username,
            password=settings.password.get_secret_value() if settings.password else None,
        )
        await self._client.connect(timeout=settings.connect_seconds)
        self._client.timeout = settings.timeout_seconds
        await self._client.mail(self._sender)
        return self._client

    async def _send_data(self, client: aiosmtplib.SMTP, content: bytes) -> Reply:
        try:
            response = await client.data(
                content, timeout=self._settings.timeout_seconds * _PATIENCE_AFTER_THE_DOT
            )
        except aiosmtplib.SMTPDataError as error:
            if error.code < 500:
                raise
            self._drop()
            return Reply("refused", _describe(error))
        return Reply(
            "sent", _describe(aiosmtplib.SMTPResponseException(response.code, response.message))
        )

    def _drop(self) -> None:
        if self._client:
            self._client.close()
        self._client = None


async def _name_recipients(
    client: aiosmtplib.SMTP, recipients: Sequence[str]
) -> tuple[list[str], dict[str, Reply]]:
    """Those whom the relay accepts, and its word on those whom it does not."""
    accepted: list[str] = []
    replies: dict[str, Reply] = {}
    for recipient in recipients:
        try:
            await client.rcpt(recipient)
        except aiosmtplib.SMTPRecipientRefused as error:
            if error.code in (_CLOSING, _AUTHENTICATION_REQUIRED):
                raise  # Not the address's fault: keep the mail.
            if accepted and (
                error.code in _TOO_MANY_RECIPIENTS or error.message.startswith("5.5.3")
            ):
                break  # If it was a full mailbox after all, it is first in the next batch.
            status: Literal["refused", "deferred"] = "refused" if error.code >= 500 else "deferred"
            replies[recipient] = Reply(status, _describe(error))
        except (aiosmtplib.SMTPTimeoutError, aiosmtplib.SMTPServerDisconnected) as error:
            # Some relays hang on one address. Set it aside, and the others go at once.
            return [], replies | {recipient: Reply("deferred", _describe(error))}
        else:
            accepted.append(recipient)
    return accepted, replies


def _is_policy(replies: dict[str, Reply]) -> bool:
    """Whether the relay will not work for us, as against disliking an address (RFC 3463 3.8)."""
    return bool(replies) and all(
        r.status == "refused" and " 5.7." in r.text for r in replies.values()
    )


def _describe(error: Exception) -> str:
    if isinstance(error, aiosmtplib.SMTPResponseException):
        text = f"{error.code} {error.message}"
    elif isinstance(error, ssl.SSLCertVerificationError):
        text = f"its certificate is not trusted: {error.verify_message}"
    else:
        text = str(error) or type(error).__name__
    return printable(" ".join(text.split())[:300])
