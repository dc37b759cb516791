"""`check`: everything that `serve` would refuse, and what it would only put up with."""

import textwrap
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from coupling_fsm.cli.options import (
    MaybeConfigFile,
    RulebookName,
    rulebook_and_config,
)
from coupling_fsm.cli.output import counted, say

if TYPE_CHECKING:
    from coupling_fsm.rulebook.model import Rulebook


def check(rulebook: RulebookName = None, config: MaybeConfigFile = None) -> None:
    """Validate a rulebook and its templates, or a config and all that it names.

    Example: `coupling-fsm check --config desk/config.yaml`
    """
    from coupling_fsm.config.warnings import warnings_about

    book, loaded = rulebook_and_config(rulebook, config, needs_secrets=True)
    notes = []
    for each in loaded.rulebooks if loaded else [book]:
        notes += _check_rulebook(each, loaded.settings.templates if loaded else None)
    if loaded:
        settings = loaded.settings
        partners = counted(len(settings.partners), "partner")
        say(f"ok   {config}: {settings.mode} mode, {partners}", "green")
        participants, unlisted = loaded.require_participants()
        languages = Counter(participant.language for participant in participants)
        shares = ", ".join(f"{count} {language}" for language, count in languages.items())
        total = counted(len(participants), "participant")
        say(f"ok   {settings.participants}: {total} ({shares})", "green")
        notes += [*map(str, unlisted), *warnings_about(loaded)]
    for note in notes:
        say(f"note {note}", "yellow")


def _check_rulebook(book: "Rulebook", templates: Path | None) -> list[str]:
    from coupling_fsm.notify.render import Renderer
    from coupling_fsm.notify.template_check import check_templates

    untried = check_templates(book, Renderer(book, templates))
    steps = [f"{name} ({counted(len(a.steps), 'step')})" for name, a in book.auctions.items()]
    say(f"ok   rulebook {book.name}: {', '.join(steps)}", "green")
    say(f"ok   {counted(len(book.messages), 'message')} in {', '.join(book.languages)}", "green")
    notes = [f"No example day sends {', '.join(untried)}. `verify` tries each step's template."]
    notes *= bool(untried)
    borders = dict.fromkeys(b for each in book.auctions.values() for b in each.terms.borders)
    if book.entsoe and (unnamed := [each for each in borders if each not in book.entsoe.borders]):
        notes.append(
            f"No EIC code is known for {', '.join(unnamed)}, so no document can give its ATC."
        )
    return [*notes, *_unconfirmed(book)]


def _unconfirmed(book: "Rulebook") -> Iterator[str]:
    from coupling_fsm.rulebook.provenance import TO_CONFIRM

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
