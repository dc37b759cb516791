"""What `check` says of a rulebook that loads, but may not be what its author meant."""

import textwrap
from collections.abc import Iterator
from pathlib import Path

from coupling_fsm.notify.render import Renderer
from coupling_fsm.parsing.text import read_text
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.rulebook.provenance import TO_CONFIRM

_SHARED_TEMPLATES = ("phrases", "labels", "facts", "layout.txt", "layout.html")


def remarks_on(book: Rulebook, renderer: Renderer) -> Iterator[str]:
    yield from _unused_files(book)
    yield from _codes(book)
    if book.our_party not in book.exchanges:
        yield f"`exchanges` does not describe {book.our_party}, so the mails say only that name."
    for language in book.languages:
        if ids := [m for m in book.messages if renderer.language_of(m, language) != language]:
            how = renderer.how_to_add(f"{language}/{ids[0]}.jinja")
            yield f"These lack a template in {language}, and go in English: {', '.join(ids)}. {how}"
    yield from _unconfirmed(book)


def _unused_files(book: Rulebook) -> Iterator[str]:
    if not book.files:
        return
    for path in book.files.unused:
        key = f"`{path.stem}: {path.name}`"
        where = key if path.stem in ("entsoe", "clearing", "continuous") else "it"
        yield f"Nothing uses {path}. Name {where} in rulebook.yaml, or remove it."
    for path in _unused_templates(book, book.files.path / "message_templates"):
        yield f"Nothing uses {path}. Its message or its language is not in rulebook.yaml."


def _unused_templates(book: Rulebook, folder: Path) -> Iterator[Path]:
    stems = {old for message in book.messages for old in book.ids_of(message)}
    texts = {path: read_text(path) for path in sorted(folder.rglob("*.jinja"))}
    for path in texts:
        is_placed = path.parent == folder or path.parent.name in book.languages
        is_included = any(path.name in text for other, text in texts.items() if other != path)
        if not (is_included or (is_placed and path.stem in (*stems, *_SHARED_TEMPLATES))):
            yield path


def _codes(book: Rulebook) -> Iterator[str]:
    if not book.entsoe:
        return
    borders = dict.fromkeys(b for each in book.auctions.values() for b in each.terms.borders)
    if unnamed := [each for each in borders if each not in book.entsoe.borders]:
        yield f"No EIC code is known for {', '.join(unnamed)}, so no document can give its ATC."
    if len(codes := book.entsoe.price_area) > 1:
        yield (
            f"The {len(codes)} codes of `price_area` are read as names of one area, so the prices "
            "of any one of them end the session. Several zones are not supported."
        )


def _unconfirmed(book: Rulebook) -> Iterator[str]:
    cited = book.files.citations if book.files else ()
    for source in dict.fromkeys(
        c.source for s in TO_CONFIRM for c in cited if c.source.standing == s
    ):
        lines = [f"Confirm these values of {book.name}. They are {source.standing}: {source.what}."]
        groups: dict[str, dict[str, None]] = {}
        for each in (each for each in cited if each.source == source):
            groups.setdefault(each.section, {})[f"{each.name} {each.value}".strip()] = None
        for heading, entries in groups.items():
            text = f"{heading}: {'; '.join(entries)}"
            lines += textwrap.wrap(text, 100, initial_indent=" " * 7, subsequent_indent=" " * 11)
        yield "\n".join(lines)
