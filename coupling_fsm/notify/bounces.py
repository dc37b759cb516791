"""Reads the reports of undelivered mail from an IMAP mailbox, and changes nothing in it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from email import message_from_bytes
from email.message import Message
from functools import partial
from typing import Any

from coupling_fsm.config.mail_servers import BounceMailbox
from coupling_fsm.notify import mime
from coupling_fsm.notify.http_client import Tokens
from coupling_fsm.notify.transport import Unreachable, in_network_thread, on_one_line, tls_failure

_MAILS_AT_A_TIME = 50
_BYTES_OF_A_MAIL = 256 * 1024
"""A report comes before the mail that it returns, so a long one is read only this far."""


@dataclass(frozen=True)
class Bounce:
    """A report that a mail could not be delivered."""

    mail_ids: frozenset[str]
    """All that it quotes which may be the id of a mail of ours."""
    reasons: dict[str, str]
    """By failed address."""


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
        except (IMAPClientError, OSError, UnicodeError) as error:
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
            if settings.password:
                client.login(settings.username, settings.password.get_secret_value())
            else:
                client.oauth2_login(settings.username, token)
            validity = client.select_folder(settings.folder, readonly=True)[b"UIDVALIDITY"]
            last = position.last if validity == position.validity else 0
            # `N:*` gives the newest mail even if its number is below N: RFC 9051 6.4.9.
            found = client.search(["UID", f"{last + 1}:*", "SINCE", since])
            numbers = sorted(each for each in found if each > last)
            bounces = [*filter(None, map(bounce_in, _fetched(client, numbers)))]
        return bounces, Position(validity, max(numbers, default=last))


def bounce_in(raw: bytes) -> Bounce | None:
    """None for any other mail, such as an absence notice or a warning that delivery is delayed."""
    from flufl.bounce import scan_message

    with suppress(Exception):  # Anyone can write to the mailbox, and no mail may stop its reading.
        mail = message_from_bytes(raw)
        if failed := [address.decode(errors="replace") for address in scan_message(mail)]:
            parts = [part.get_payload(decode=True) for part in mail.walk()]
            text = b" ".join([raw, *(each for each in parts if isinstance(each, bytes))])
            mail_ids = frozenset(mime.MAIL_ID.findall(text.decode("latin-1")))
            return Bounce(mail_ids, {address: _reason(mail, address) for address in failed})
    return None


def _fetched(client: Any, numbers: list[int]) -> Iterator[bytes]:
    for start in range(0, len(numbers), _MAILS_AT_A_TIME):
        some = numbers[start : start + _MAILS_AT_A_TIME]
        for fields in client.fetch(some, [f"BODY.PEEK[]<0.{_BYTES_OF_A_MAIL}>"]).values():
            yield fields.get(b"BODY[]<0>") or b""


def _reason(mail: Message, address: str) -> str:
    """What a standard report (RFC 3464) says of the address. The library gives only who failed."""
    for block in mail.walk():
        named = (block.get(f"{which}-Recipient", "") for which in ("Original", "Final"))
        if address.lower() in [str(each).rpartition(";")[2].strip(" <>").lower() for each in named]:
            said = str(block.get("Diagnostic-Code", "")).partition(";")[2]
            return on_one_line(f"{block.get('Status', '')} {said}")
    return "it came back undelivered"
