"""The connections to one relay: made, logged in, kept for the next mail, and proven."""

import asyncio
import socket
import ssl
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial

import aiosmtplib

from coupling_fsm.config.mail_servers import RelaySettings, Smtp
from coupling_fsm.notify.transport import Unreachable, in_network_thread, on_one_line, tls_failure

FAILURES = (aiosmtplib.SMTPException, OSError)

_LONGEST_LIFE_SECONDS = 240
"""Exchange Online ends a connection after ten minutes, and Postfix slows one after 100 NOOPs."""


@dataclass
class _Connection:
    client: aiosmtplib.SMTP
    opened_at: float
    used_at: float = 0


class Connections:
    """Lends out connections to one relay, the most recently used first."""

    def __init__(self, settings: RelaySettings, smtp: Smtp) -> None:
        self._settings = settings
        self._smtp = smtp
        self._tokens = None
        if settings.oauth:
            from coupling_fsm.notify.http_client import Tokens  # Slow to load, and few need it.

            self._tokens = Tokens(settings.oauth, settings.timeout_seconds)
        self._idle: list[_Connection] = []
        self._room = asyncio.Semaphore(smtp.connections)

    @asynccontextmanager
    async def for_a_mail(self) -> AsyncIterator[aiosmtplib.SMTP]:
        """A connection on which the relay has accepted our sender."""
        sender = self._smtp.sender.addr_spec
        async with self._lent(lambda client: client.mail(sender)) as client:
            yield client

    async def prove(self) -> None:
        """Leave a connection open on which the relay has just answered, or raise `Unreachable`."""
        oldest = time.monotonic() - _LONGEST_LIFE_SECONDS
        await self._quit([each for each in self._idle if each.opened_at < oldest])
        async with self._lent(lambda client: client.noop()):
            pass

    async def close(self, keep: int, idle_seconds: float) -> None:
        since = time.monotonic() - idle_seconds
        await self._quit([each for each in self._idle[: -keep or None] if each.used_at <= since])

    @asynccontextmanager
    async def _lent(
        self, begin: Callable[[aiosmtplib.SMTP], Awaitable[object]]
    ) -> AsyncIterator[aiosmtplib.SMTP]:
        async with self._room:
            connection = None
            try:
                if not (connection := await self._reused(begin)):
                    connection = _Connection(await self._connect(), time.monotonic())
                    await begin(connection.client)
                yield connection.client
                if connection.client.is_connected:
                    connection.used_at = time.monotonic()
                    self._idle.append(connection)
                    connection = None
            except FAILURES as error:
                raise Unreachable(describe(error)) from error
            finally:
                if connection:
                    connection.client.close()

    async def _reused(
        self, begin: Callable[[aiosmtplib.SMTP], Awaitable[object]]
    ) -> _Connection | None:
        """An idle connection that still works. It is no fault if one has been dropped."""
        if not self._idle:
            return None
        connection = self._idle.pop()
        try:
            async with asyncio.timeout(self._settings.connect_seconds):
                await begin(connection.client)
        except BaseException as error:
            connection.client.close()
            if isinstance(error, FAILURES):
                return None
            raise
        return connection

    async def _connect(self) -> aiosmtplib.SMTP:
        settings = self._settings
        tls, our_name = await in_network_thread(lambda: self._tls_and_name)
        # By our own socket, since aiosmtplib expects the certificate of the host that it dials.
        address = (settings.host, settings.port_or_default)
        dial = partial(socket.create_connection, address, settings.connect_seconds)
        client = aiosmtplib.SMTP(
            sock=await in_network_thread(dial),
            hostname=settings.certificate_name or settings.host,
            local_hostname=our_name,
            timeout=settings.timeout_seconds,
            use_tls=settings.tls == "implicit",
            # Never None, which would fall back to plain text if STARTTLS were not offered.
            start_tls=settings.tls == "starttls",
            tls_context=tls,
            username=settings.username,
            password=settings.password.get_secret_value() if settings.password else None,
            oauth_token_generator=self._tokens.current if self._tokens else None,
        )
        try:
            await client.connect(
                timeout=settings.connect_seconds
            )  # This is for the greeting alone.
        except aiosmtplib.SMTPAuthenticationError:
            if self._tokens:
                self._tokens.forget()
            raise
        return client

    @cached_property
    def _tls_and_name(self) -> tuple[ssl.SSLContext | None, str]:
        """Both are slow, and a desk's command that only queues mail needs neither."""
        settings = self._settings
        if not (name := settings.helo_name or self._smtp.helo_name):
            name = socket.getfqdn()
            if "." not in name or name.startswith("localhost"):  # Strict relays refuse these.
                name = self._smtp.sender.domain
        return None if settings.tls == "none" else settings.tls_context(), name

    async def _quit(self, connections: list[_Connection]) -> None:
        self._idle = [each for each in self._idle if each not in connections]

        async def say_goodbye(client: aiosmtplib.SMTP) -> None:
            try:
                with suppress(*FAILURES):
                    await client.quit(timeout=1)
            finally:
                client.close()

        await asyncio.gather(*(say_goodbye(each.client) for each in connections))


def describe(error: Exception) -> str:
    if isinstance(error, aiosmtplib.SMTPResponseException):
        return on_one_line(f"{error.code} {error.message}")
    return on_one_line(tls_failure(error) or str(error) or type(error).__name__)
