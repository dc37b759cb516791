"""`check`: everything that `serve` would refuse, and what it would only put up with."""

import textwrap
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from coupling_fsm.cli.admin.connecting import try_everything
from coupling_fsm.cli.options import (
    MaybeConfigFile,
    RulebookName,
    rulebook_and_config,
)
from coupling_fsm.cli.output import counted, say
from coupling_fsm.config.loader import Config
from coupling_fsm.config.warnings import warnings_about
from coupling_fsm.errors import InputError, Problem, quoted
from coupling_fsm.market_time import local
from coupling_fsm.members.directory import Directory
from coupling_fsm.notify.samples import check_templates
from coupling_fsm.parsing.text import read_text
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.rulebook.model.provenance import TO_CONFIRM
from coupling_fsm.wording.render import Renderer

_SHARED_TEMPLATES = ("phrases", "labels", "facts", "layout.txt", "layout.html")


def check(
    rulebook: RulebookName = None,
    config: MaybeConfigFile = None,
    connect: Annotated[
        bool,
        Option("--connect", help="Also try the database, mail servers, folders and self-check."),
    ] = False,
) -> None:
    """Validate a rulebook and its templates, or a config and all that it names.

    Example: `coupling-fsm check --config desk/config.yaml`
    """

    if connect and not config:
        raise InputError(Problem("needs a config", "Give --config.", field="--connect"))
    book, loaded = rulebook_and_config(rulebook, config, needs_secrets=True)
    notes = []
    for each in loaded.rulebooks if loaded else [book]:
        notes += _check_rulebook(each, loaded.settings.templates if loaded else None)
    if loaded:
        settings = loaded.settings
        partners = counted(len(settings.partners), "partner")
        say(f"ok   {config}: {settings.mode} mode, {partners}", "green")
        notes += [*_check_participants(loaded), *warnings_about(loaded)]
    for note in notes:
        say(f"note {note}", "yellow")
    if connect and loaded:
        raise Exit(0 if try_everything(loaded.settings) else 1)


def _check_rulebook(book: Rulebook, templates: Path | None) -> list[str]:

    untried = check_templates(book, renderer := Renderer(book, templates))
    steps = [f"{name} ({counted(len(a.steps), 'step')})" for name, a in book.auctions.items()]
    say(f"ok   rulebook {book.name}: {', '.join(steps)}", "green")
    say(f"ok   {counted(len(book.messages), 'message')} in {', '.join(book.languages)}", "green")
    notes = [f"No example day sends {', '.join(untried)}. `verify` tries each step's template."]
    notes *= bool(untried)
    return [*notes, *remarks_on(book, renderer)]


def _check_participants(config: Config) -> list[str]:

    found, own = config.require_participants(), config.settings.participant_columns
    today = local(datetime.now(UTC), config.rulebooks.zone).date()
    active = tuple(each for each in found.participants if each.is_active_on(today))
    languages = Counter(
        code for _, code in dict.fromkeys((p.email.casefold(), p.language) for p in active)
    )
    shares = ", ".join(f"{count} {language}" for language, count in languages.items())
    members = Directory(active).search("")
    total = (
        f"{counted(languages.total(), 'participant')} ({shares}), {counted(len(members), 'member')}"
    )
    say(f"ok   {config.settings.participants}: {total}", "green")

    notes = [f"The column {quoted(each)} is ignored." for each in found.ignored_columns]
    if notes:
        notes[-1] += " If a column ends a membership, name it in `participant_columns`."
    for status, rows in found.statuses.most_common() if own else ():
        fate = "no mail" if own and own.marks_inactive(status) else "mail"
        notes.append(f"The status {quoted(status)} gets {fate}: {counted(rows, 'row')}.")
    if past := len(found.participants) - len(active):
        notes.append(f"Past their last day, and so with no mail: {counted(past, 'participant')}.")
    if phoneless := sum(not each.phones for each in members):
        notes.append(f"With no `phone` for the call list: {counted(phoneless, 'member')}.")
    return [*notes, *map(str, found.unlisted)]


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
