"""Turns a document's bytes, plain or packed, into a tree. A flow-based one is read as a stream."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from chardet.registry import lookup_encoding
from lxml import etree

from coupling_fsm.errors import InputError, Problem
from coupling_fsm.parsing.packed import TooLarge, chunks_of
from coupling_fsm.parsing.text import decode

FLOW_BASED, CONSTRAINTS = "CriticalNetworkElement_MarketDocument", "constraints"
MOST_FLOW_BASED_BYTES = 256 * 2**20
_MOST_NODES = 200_000
"""Of those that are kept. A constraint is not, but nothing else could bound the memory."""
_CONSTRAINT = "Constraint_TimeSeries"
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.:-]{1,40})""")
_SPACE_BEFORE_DECLARATION = re.compile(r"\A(\s++)(<\?xml\s[^>]*>)")
_ROOT_TAG = re.compile(r"\s*(?:<\?xml\s[^>]*>\s*)?(?:<!--.*?-->\s*)?<([\w:.-]+)", re.DOTALL)
_SAFELY: dict[str, Any] = {
    "resolve_entities": False,
    "no_network": True,
    "remove_comments": True,
    "remove_pis": True,
}


class Tree(NamedTuple):
    """A document's root, and the digest of its content, however that was packed."""

    root: etree._Element
    digest: str


def read_xml(raw: bytes, file: str, most_bytes: int) -> Tree:
    """`most_bytes` is the limit for every other kind than the flow-based."""
    is_streamed = is_flow_based(next(chunks_of(raw, file, MOST_FLOW_BASED_BYTES), b""))
    limit, digest = MOST_FLOW_BASED_BYTES if is_streamed else most_bytes, hashlib.sha256()
    for chunk in chunks_of(raw, file, limit):  # What is too large is refused before any parsing.
        digest.update(chunk)
    chunks = chunks_of(raw, file, limit)
    root = _with_counts(chunks, file) if is_streamed else _whole(b"".join(chunks), file)
    return Tree(root, digest.hexdigest())


def is_flow_based(content: bytes) -> bool:
    """By its first tag. Without the other bytes, that reads alike in every encoding."""
    start = content[:4096].replace(b"\0", b"").decode("ascii", errors="ignore")
    root = _ROOT_TAG.match(start)
    return bool(root and root[1].rpartition(":")[2] == FLOW_BASED and "<!DOCTYPE" not in start)


def _with_counts(chunks: Iterable[bytes], file: str) -> etree._Element:
    """In place of its constraints, which we do not judge, each point gets their number."""
    tags = [f"{{*}}{name}" for name in (FLOW_BASED, _CONSTRAINT)]
    parser = etree.XMLPullParser(("start", "end"), tag=tags, **_SAFELY)
    root, counts = None, Counter[etree._Element]()
    try:
        for number, chunk in enumerate(chunks):
            parser.feed(chunk if number else chunk.lstrip(b" \t\r\n"))
            for event, element in parser.read_events():
                root = element if root is None else root
                if event == "end" and (point := element.getparent()) is not None:
                    counts[point] += 1
                    # The parser may still be adding to this one's tail, so the last must stay.
                    element.clear(keep_tail=True)
                    if (before := element.getprevious()) is not None and before.tag == element.tag:
                        point.remove(before)
            if root is not None and root.xpath("count(//*) + count(//@*)") > _MOST_NODES:
                raise TooLarge(Problem("has too much besides its constraints", "Split it.", file))
        whole: etree._Element = parser.close()
    except etree.XMLSyntaxError as syntax:
        raise _not_valid(syntax, file, "Check that it was sent in full, and its tags.") from None
    for point in [*whole.iter("{*}Point")]:
        etree.SubElement(point, CONSTRAINTS).text = str(counts[point])
    return whole


def _whole(raw: bytes, file: str) -> etree._Element:
    def error(cause: str, fix: str, line: int | None = 1) -> InputError:
        return InputError(Problem(cause, fix, file, line))

    declared = _DECLARED_ENCODING.match(raw)
    text = decode(raw, file, lookup_encoding(declared[1].decode()) if declared else None)
    # XML forbids the blank lines that pasting leaves in front. Moving them keeps the line numbers.
    text = _SPACE_BEFORE_DECLARATION.sub(r"\2\1", text)
    if not text.strip():
        raise error("is empty", "Check that it was saved or sent in full.")
    if doctype := re.search("<!DOCTYPE", text, re.IGNORECASE):
        fix = "Market documents have none, and entities are never expanded. Is it a web page?"
        raise error("has a DOCTYPE", fix, text.count("\n", 0, doctype.start()) + 1)
    parser = etree.XMLParser(encoding="utf-8", **_SAFELY)
    try:
        root: etree._Element = etree.fromstring(text.encode(), parser)
    except etree.XMLSyntaxError as syntax:
        if (tag := _ROOT_TAG.match(text)) and f"</{tag[1]}>" not in text:
            fix = "Check that it was saved or sent in full."
            raise error(f"is cut short: <{tag[1][:60]}> never ends", fix, syntax.lineno) from None
        raise _not_valid(syntax, file, "Check the tags there.") from None
    return root


def _not_valid(syntax: etree.XMLSyntaxError, file: str, fix: str) -> InputError:
    cause = re.sub(r", line \d+, column \d+$", "", str(syntax.msg)).strip()[:200]
    return InputError(Problem(f"not valid XML: {cause}", fix, file, syntax.lineno))
