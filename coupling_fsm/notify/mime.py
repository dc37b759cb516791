"""Turns a letter into the bytes of one mail, and back."""

import re
import uuid
from collections.abc import Callable
from datetime import datetime
from email import message_from_bytes, policy
from email.header import Header
from email.headerregistry import Address, HeaderRegistry
from email.message import EmailMessage
from email.parser import BytesHeaderParser
from email.utils import format_datetime, formataddr
from functools import lru_cache
from itertools import takewhile

from coupling_fsm.wording.render import Letter

MESSAGE_ID_HEADER = "X-Market-Message-Id"
LANGUAGE_HEADER = "X-Market-Language"
MAIL_ID_HEADER = "X-Market-Mail-Id"
"""It repeats the id in the Message-ID, which SES replaces, so that a bounce can be placed."""
MAIL_ID = re.compile(r"\b[0-9a-f]{32}\b")

_LONGEST_LINE = 76  # RFC 2047 2
_BOUNDARY = "=_part"  # Quoted-printable text cannot contain `=_`: RFC 2045 6.7.


class _Headers(HeaderRegistry):
    """Python's parser of headers, with a memory: parsing the same few took half of the time."""

    __getitem__ = lru_cache(HeaderRegistry.__getitem__)
    __call__ = lru_cache(HeaderRegistry.__call__)


_POLICY = policy.SMTP.clone(
    max_line_length=_LONGEST_LINE, refold_source="none", header_factory=_Headers()
)


def compose(letter: Letter, sender: Address, date: datetime, headers: dict[str, str]) -> bytes:
    """Build a mail with a plain part, and an HTML part if the letter has one."""
    mail_id = uuid.uuid4().hex
    fields = {
        "From": _mailbox(sender),
        # Recipients are named in the envelope alone, so that none sees another.
        "To": "undisclosed-recipients:;",
        "Subject": _folded("Subject", letter.subject),
        "Date": format_datetime(date),
        "Message-ID": f"<{mail_id}@{sender.domain}>",
        MAIL_ID_HEADER: mail_id,
        "Auto-Submitted": "auto-generated",
        **{name: _folded(name, value) for name, value in headers.items()},
    }
    mail = EmailMessage(_POLICY)
    mail.set_content(letter.text, cte="quoted-printable")
    if letter.html:
        mail.add_alternative(letter.html, subtype="html", cte="quoted-printable")
        mail.set_boundary(_BOUNDARY)
    # `email.header` folds these instead. In Python 3.11, `EmailMessage` drops the space between
    # some Slovenian words of a subject, and the quotes around a long name.
    for name, value in fields.items():
        mail.set_raw(name, value)
    return mail.as_bytes()


def read_letter(content: bytes) -> Letter:
    """The subject and plain text of a mail that `compose` made."""
    mail = message_from_bytes(content, policy=policy.default)
    body = mail.get_body(["plain"])
    return Letter(str(mail["Subject"]), body.get_content().replace("\r\n", "\n") if body else "")


def with_texts_changed(content: bytes, change: Callable[[str], str]) -> bytes:
    """A mail that `compose` made, with its subject and each part passed through a function."""
    mail, subject = message_from_bytes(content, policy=_POLICY), read_letter(content).subject
    is_changed = change(subject) != subject
    if is_changed:
        del mail["Subject"]
        mail.set_raw("Subject", _folded("Subject", change(subject)))
    for part in (each for each in mail.walk() if not each.is_multipart()):
        if change(text := part.get_content()) != text:
            part.set_content(
                change(text), subtype=part.get_content_subtype(), cte="quoted-printable"
            )
            is_changed = True
    return mail.as_bytes() if is_changed else content


def language_of(content: bytes) -> str | None:
    """The language of a mail to the market."""
    return BytesHeaderParser().parsebytes(content).get(LANGUAGE_HEADER)


def mail_id_of(content: bytes) -> str | None:
    """The id of a mail that `compose` made. Other content, such as a webhook's, has none."""
    found = re.search(rb"(?m)^Message-ID: <([0-9a-f]{32})@", content)
    return found[1].decode() if found else None


def as_a_new_mail(content: bytes) -> bytes:
    """The same mail under a new id, since a mailbox drops one whose id it has seen."""
    old = mail_id_of(content)
    assert old, "every mail of ours has one"
    return content.replace(old.encode(), uuid.uuid4().hex.encode())


def _mailbox(sender: Address) -> str:
    if _is_plain(sender.display_name):
        return formataddr((sender.display_name, sender.addr_spec))
    name = Header(sender.display_name, "utf-8", _LONGEST_LINE, "From").encode()
    return f"{name}\n <{sender.addr_spec}>"


def _folded(name: str, text: str) -> str:
    """The words in front stay unencoded, so that simple mail filters can match the tags."""
    words = text.split()
    plain = list(takewhile(_is_plain, words))
    header = Header(" ".join(plain) or None, header_name=name, maxlinelen=_LONGEST_LINE)
    if rest := words[len(plain) :]:
        header.append(" ".join(rest), "utf-8")
    return header.encode()


def _is_plain(text: str) -> bool:
    return text.isascii() and text.isprintable() and "=?" not in text
