"""Parses XML, with no entity expanded and nothing fetched."""

import re

from chardet.registry import lookup_encoding
from lxml import etree

from coupling_fsm.errors import InputError, Problem
from coupling_fsm.parsing.text import decode

Element = etree._Element

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.:-]{1,40})""")
_SPACE_BEFORE_DECLARATION = re.compile(r"\A(\s++)(<\?xml\s[^>]*>)")
_ROOT_TAG = re.compile(r"\s*(?:<\?xml\s[^>]*>\s*)?(?:<!--.*?-->\s*)?<([\w:.-]+)", re.DOTALL)


def read_xml(raw: bytes, file: str) -> Element:
    def error(cause: str, fix: str, line: int | None = 1) -> InputError:
        return InputError(Problem(cause, fix, file, line))

    if raw.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise error("is a compressed archive", "Unpack it, and give each document.", None)
    declared = _DECLARED_ENCODING.match(raw)
    text = decode(raw, file, lookup_encoding(declared[1].decode()) if declared else None)
    # XML forbids the blank lines that pasting leaves in front. Moving them keeps the line numbers.
    text = _SPACE_BEFORE_DECLARATION.sub(r"\2\1", text)
    if not text.strip():
        raise error("is empty", "Check that it was saved or sent in full.")
    if doctype := re.search("<!DOCTYPE", text, re.IGNORECASE):
        fix = "Market documents have none, and entities are never expanded. Is it a web page?"
        raise error("has a DOCTYPE", fix, text.count("\n", 0, doctype.start()) + 1)

    parser = etree.XMLParser(
        encoding="utf-8",
        resolve_entities=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        return etree.fromstring(text.encode(), parser)
    except etree.XMLSyntaxError as syntax:
        cause = re.sub(r", line \d+, column \d+$", "", str(syntax.msg)).strip()[:200]
        if (root := _ROOT_TAG.match(text)) and f"</{root[1]}>" not in text:
            fix = "Check that it was saved or sent in full."
            raise error(f"is cut short: <{root[1][:60]}> never ends", fix, syntax.lineno) from None
        raise error(f"not valid XML: {cause}", "Check the tags there.", syntax.lineno) from None
