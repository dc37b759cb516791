"""Email addresses, as people write them."""

import re
from email.errors import HeaderParseError
from email.headerregistry import Address, AddressHeader, HeaderRegistry
from typing import cast

import email_validator

from coupling_fsm.errors import Mistake, quoted

# The library refuses `localhost`, `.local` and the like, which an exchange's own relay may serve.
email_validator.SPECIAL_USE_DOMAIN_NAMES.clear()

# Splits a cell into its addresses. `email.utils.getaddresses` cannot: it reads `Žagar, Ana <...>`
# as two, and `bob at example.org` as `bob`.
# A name may hold commas, but not what looks like a mistyped address before one.
_ENTRY = re.compile(
    r"""[\s,;]*+(?:
        (?:"[^"]*+"\s*+|(?![^@<>;\n]{,200}(?:\w\.\w\w+\s*,|\(at\)))[^@<>;\n]*+)<(?P<named>[^<>]*+)>
        | (?P<bare>[^\s,;<>]++)(?:\s*+\([^()@]*+\))?
    )[\s,;]*+""",
    re.VERBOSE,
)
_FIX = "Write name@example.org, or Name <name@example.org>."


def parse_mailbox(value: object) -> Address:
    """Read `desk@example.org` or `Market desk <desk@example.org>`."""
    try:
        header = cast(AddressHeader, HeaderRegistry()("To", str(value).strip()))
        (address,) = header.addresses
        is_clean = all("Obsolete" in type(d).__name__ for d in header.defects)  # type: ignore[attr-defined]
        if is_clean and _is_valid(address.addr_spec):
            return address
    except (ValueError, IndexError, AttributeError, TypeError, HeaderParseError):
        pass  # The standard library's parser raises all of these on broken input.
    raise Mistake(f"{quoted(value)} is not one email address", _FIX)


def addresses_in(cell: str) -> list[str]:
    """Any number of them. Whatever is neither an address nor its name is a mistake."""
    found, position = [], 0
    while position < len(cell):
        entry = _ENTRY.match(cell, position)
        if not (entry and (address := _plain(entry["named"] or entry["bare"] or ""))):
            raise Mistake(f"{quoted(cell[position:])} is not an email address", _FIX)
        found.append(address)
        position = entry.end()
    return found


def _plain(text: str) -> str | None:
    text = text.strip()
    text = text[1:-1] if text[:1] == text[-1:] and text[:1] in "'\"" else text
    mailbox, _, domain = re.sub("(?i)^mailto:", "", text).rpartition("@")
    try:
        address = f"{mailbox}@{domain.lower().encode('idna').decode()}"
    except UnicodeError:
        return None
    is_whole = "." in domain or domain == "localhost"
    return address if is_whole and _is_valid(address) else None


def _is_valid(address: str) -> bool:
    """Whether it has the form that RFC 5321 gives an address, in ASCII."""
    try:
        email_validator.validate_email(
            # The library refuses a domain such as `my--desk.org`, which older registrations have.
            re.sub(r"(?<=[@.]\w\w)--", "x-", address),
            check_deliverability=False,
            globally_deliverable=False,
            strict=True,
        )
    except email_validator.EmailNotValidError:
        return False
    return address.isascii()
