"""A letter as the bytes of one mail. They are built once, so every retry sends the same."""

import uuid
from datetime import datetime
from email import message_from_bytes, policy
from email.header import Header
from email.headerregistry import Address
from email.message import EmailMessage

from coupling_fsm.notify.render import Letter

_POLICY = policy.SMTP.clone(cte_type="7bit", refold_source="none")


def compose(letter: Letter, sender: Address, date: datetime, headers: dict[str, str]) -> bytes:
    mail = EmailMessage(_POLICY)
    mail["From"] = sender
    # Recipients are named in the envelope alone, so that none sees another.
    mail.set_raw("To", "undisclosed-recipients:;")
    mail.set_raw("Subject", _subject(letter.subject))
    mail["Date"] = date
    mail.set_raw("Message-ID", f"<{uuid.uuid4().hex}@{sender.domain}>")
    mail.set_raw("Auto-Submitted", "auto-generated")
    for name, value in headers.items():
        mail[name] = value
    mail.set_content(letter.text, cte="quoted-printable")
    if letter.html:
        mail.add_alternative(letter.html, subtype="html", cte="quoted-printable")
    return mail.as_bytes()


def read_letter(content: bytes) -> Letter:
    """The subject and plain text of a mail that `compose` made."""
    mail = message_from_bytes(content, policy=policy.default)
    body = mail.get_body(["plain"])
    return Letter(str(mail["Subject"]), body.get_content().replace("\r\n", "\n") if body else "")


def _subject(subject: str) -> str:
    """Encoded where it must be. The tags in front stay plain, for simple mail filters."""
    words = subject.split()
    plain = next((i for i, word in enumerate(words) if not _is_plain(word)), len(words))
    if plain == len(words):
        return " ".join(words)
    header = Header(" ".join(words[:plain]) or None, header_name="Subject", maxlinelen=76)
    header.append(" ".join(words[plain:]), "utf-8")
    return header.encode(linesep="\r\n")


def _is_plain(word: str) -> bool:
    return word.isascii() and word.isprintable() and "=?" not in word
