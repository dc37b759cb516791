"""Tells whether a mail reports a failure, and which addresses it names.

It need not understand the report. We know whom the quoted mail went to, so any of them that a
report of failure names has failed.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from email import message_from_bytes
from email.header import decode_header, make_header
from email.message import Message

from coupling_fsm.notify import mime
from coupling_fsm.notify.transport import addresses_in, on_one_line

_QUOTED = ("message/rfc822", "text/rfc822-headers", "message/global", "message/global-headers")
_OTHER_REPORTS = ("feedback-report", "disposition-notification")
_NO_FAILURE = ("delayed", "delivered", "deliverable", "relayed", "expanded")
"""The other actions of RFC 3464."""
_ACTION = re.compile(r"^[ \t]*Action[ \t]*:[ \t]*(\w+)", re.IGNORECASE | re.MULTILINE)
_RECIPIENT = re.compile(r"^[ \t]*(?:Final|Original)-Recipient *:(.*)", re.IGNORECASE | re.MULTILINE)
_DIAGNOSIS = re.compile(
    r"^(?:Status *:|Diagnostic-Code *:(?:[\w -]*;)?)(.*(?:\n[ \t].*)*)",
    re.IGNORECASE | re.MULTILINE,
)
_QUOTE_BEGINS = re.compile(
    r"^[> \t]*(Received|Return-Path|Message-ID|From):", re.IGNORECASE | re.MULTILINE
)
_AN_ANSWER = re.compile(r"(?<![\w.:-])(5\d\d[ -]|5\.\d{1,3}\.\d{1,3}\b).*")
_MAIL_SYSTEM = re.compile(r"mailer.?daemon|po+st.?master|<>|mail.delivery", re.IGNORECASE)
_NO_FAILURE_AS_SUBJECT = re.compile(r"\b(delay|warning|success|receipt)", re.IGNORECASE)
_ONLY_A_WARNING = re.compile(
    r"warning (message )?only|will (keep|continue) (trying|to try)|will be retried", re.IGNORECASE
)


@dataclass(frozen=True)
class Bounce:
    """A report that a mail could not be delivered."""

    mail_ids: frozenset[str]
    """All that it quotes which may be the id of a mail of ours."""
    failed: dict[str, str]
    """The reason by address, in lower case, for those that a field says have failed."""
    mentioned: frozenset[str]
    """The other addresses in its own words, but for those that a field says have not failed."""
    reason: str


def bounce_in(raw: bytes) -> Bounce | None:
    """None for any other mail, such as an absence notice, a receipt or a warning of delay."""
    with suppress(Exception):  # Anyone can write to the mailbox, and no mail may stop its reading.
        return _read(message_from_bytes(raw), raw)
    return None


def _read(mail: Message, raw: bytes) -> Bounce | None:
    kinds = [mail.get_param("report-type"), *(part.get_content_subtype() for part in mail.walk())]
    if any(str(each).lower() in _OTHER_REPORTS for each in kinds):
        return None
    parts = [*_texts(mail, with_quotes=False)]
    words = "\n\n".join(_QUOTE_BEGINS.split(each, maxsplit=1)[0] for each in parts)
    body = re.split(r"\n\r?\n", raw.decode("latin-1"), maxsplit=1)[1:]  # Its parts may be broken.
    quoted = mime.MAIL_ID.findall("\n".join([*body, *_texts(mail, with_quotes=True)]))
    listed = addresses_in(str(mail.get("X-Failed-Recipients", "")))
    blocks = [each for each in re.split(r"\n\s*\n", "\n\n".join(parts)) if _ACTION.search(each)]
    failures = [b for b in blocks if {*map(str.lower, _ACTION.findall(b))}.isdisjoint(_NO_FAILURE)]
    if not (failures or listed or (not blocks and _is_a_failure(mail, words, bool(quoted)))):
        return None

    answer = _AN_ANSWER.search(words)
    reason = on_one_line(answer[0]) if answer else "it came back undelivered"
    failed = dict.fromkeys(listed, reason)
    for block in failures:
        said = on_one_line(" ".join(_DIAGNOSIS.findall(block))) or reason
        failed |= dict.fromkeys(_recipients_in(block), said)
    others = {each for block in blocks for each in _recipients_in(block)}
    answered = mime.MAIL_ID.findall(f"{mail.get('In-Reply-To')} {mail.get('References')}")
    return Bounce(
        frozenset(quoted + answered), failed, frozenset(addresses_in(words) - others), reason
    )


def _is_a_failure(mail: Message, words: str, quotes_an_id: bool) -> bool:
    """For a report in plain words. One from a mail system is, unless it says that it is not.

    An absence notice has no return path either, but it comes from a person, and returns no headers.
    """
    sender, path = (str(mail.get(name, "")) for name in ("From", "Return-Path"))
    is_an_answer = "In-Reply-To" in mail or "Auto-Submitted" in mail
    is_automatic = _MAIL_SYSTEM.search(path) or re.search("no.?reply", sender, re.IGNORECASE)
    is_a_report = mail.get_content_type() == "multipart/report" or _MAIL_SYSTEM.search(sender)
    if not (is_a_report or (is_automatic and quotes_an_id and not is_an_answer)):
        return False
    # Our own subject begins with a bracket, and may well speak of a delay.
    subject = re.split(r"(?<=.)\[", _subject_of(mail), maxsplit=1)[0]
    return not (
        _NO_FAILURE_AS_SUBJECT.search(subject) or _ONLY_A_WARNING.search(" ".join(words.split()))
    )


def _subject_of(mail: Message) -> str:
    subject = str(mail.get("Subject", ""))
    with suppress(ValueError, LookupError):
        return str(make_header(decode_header(subject)))
    return subject


def _recipients_in(block: str) -> set[str]:
    return addresses_in(" ".join(_RECIPIENT.findall(block)))


def _texts(part: Message, *, with_quotes: bool) -> Iterator[str]:
    """Only ASCII matters here, so no character set does."""
    if part.get_content_type() in _QUOTED and not with_quotes:
        return
    if not isinstance(inner := part.get_payload(), list):
        content = part.get_payload(decode=True)
        yield content.decode("latin-1").replace("\r", "") if isinstance(content, bytes) else ""
        return
    for each in inner:
        assert isinstance(each, Message), "as the parts of any multipart are"
        if part.get_content_maintype() == "message":  # Its headers are what it has to say.
            yield "\n".join(f"{name}: {value}" for name, value in each.items()).replace("\r", "")
        yield from _texts(each, with_quotes=with_quotes)
