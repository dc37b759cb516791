"""Reads the reports of undelivered mail from an IMAP mailbox, and changes nothing in it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

from coupling_fsm.config.mail_servers import BounceMailbox
from coupling_fsm.notify.bounce_text import Bounce, bounce_in
from coupling_fsm.notify.http_client import Tokens
from coupling_fsm.notify.transport import Unreachable, in_network_thread, on_one_line, tls_failure

_MAILS_AT_A_TIME = 50
_BYTES_OF_A_MAIL = 256 * 1024
"""A report comes before the mail that it returns, so a long one is read only this far."""


@dataclass(frozen=True)
class Position:
    """How far a folder has been read. Its numbers hold only while its `validity` stays the same."""

    validity: int = 0
    last: int = 0


class Mailbox:
    """The config's `bounces`."""

    def __init__(self, settings: BounceMailbox) -> None:
        self._settings = settings
        self._tokens = settings.oauth and Tokens(settings.oauth, settings.timeout_seconds)

    async def read(self, position: Position, since: date) -> tuple[list[Bounce], Position]:
        """The bounces that have come after a position, and since a day."""
        from imapclient.exceptions import IMAPClientError, LoginError  # Most configs need none.

        token = await self._tokens.current() if self._tokens else None
        try:
            return await in_network_thread(partial(self._read, position, since, token))
        except UnicodeError:  # Its words would show a letter of the password.
            raise Unreachable("it cannot take a letter in the login or the folder") from None
        except (IMAPClientError, OSError) as error:
            if self._tokens and isinstance(error, LoginError):
                self._tokens.forget()
            raise Unreachable(on_one_line(tls_failure(error) or str(error))) from None

    def _read(
        self, position: Position, since: date, token: str | None
    ) -> tuple[list[Bounce], Position]:
        from imapclient import IMAPClient, SocketTimeout

        settings, tls = self._settings, self._settings.tls_context()
        with IMAPClient(
            settings.host,
            settings.port_or_default,
            ssl=settings.tls == "implicit",
            ssl_context=tls,
            timeout=SocketTimeout(settings.connect_seconds, settings.timeout_seconds),
        ) as client:
            if settings.tls == "starttls":
                client.starttls(tls)
            if password := settings.password and settings.password.get_secret_value():
                # LOGIN has only ASCII, and not every server has PLAIN.
                is_plain = f"{settings.username}{password}".isascii()
                (client.login if is_plain else client.plain_login)(settings.username, password)
            else:
                client.oauth2_login(settings.username, token)
            validity = client.select_folder(settings.folder, readonly=True)[b"UIDVALIDITY"]
            last = position.last if validity == position.validity else 0
            # `N:*` gives the newest mail even if its number is below N: RFC 9051 6.4.9.
            found = client.search(["UID", f"{last + 1}:*", "SINCE", since])
            numbers = sorted(each for each in found if each > last)
            bounces = [*filter(None, map(bounce_in, _fetched(client, numbers)))]
        return bounces, Position(validity, max(numbers, default=last))


def _fetched(client: Any, numbers: list[int]) -> Iterator[bytes]:
    for start in range(0, len(numbers), _MAILS_AT_A_TIME):
        some = numbers[start : start + _MAILS_AT_A_TIME]
        for fields in client.fetch(some, [f"BODY.PEEK[]<0.{_BYTES_OF_A_MAIL}>"]).values():
            yield fields.get(b"BODY[]<0>") or b""
