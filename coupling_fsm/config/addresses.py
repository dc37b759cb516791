"""Email addresses, as people write them."""

import re
from email.errors import HeaderParseError
from email.headerregistry import Address, AddressHeader, HeaderRegistry
from typing import cast

from coupling_fsm.errors import Mistake, quoted

# RFC 5321 4.1.2, without quoted local parts and address literals.
_ATOM, _LABEL = r"[\w!#$%&'*+/=?^`{|}~-]+", r"[A-Za-z0-9]([A-Za-z0-9-]{0,61}[A-Za-z0-9])?"
_ADDRESS = re.compile(
    rf"(?=[^@]{{1,64}}@)(?=.{{,254}}$){_ATOM}(\.{_ATOM})*@{_LABEL}(\.{_LABEL})*", re.ASCII
)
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
        if is_clean and _ADDRESS.fullmatch(address.addr_spec):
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
    return address if is_whole and _ADDRESS.fullmatch(address) else None
