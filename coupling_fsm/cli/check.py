"""`check`: everything that `serve` would refuse, and what it would only put up with."""

from collections import Counter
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
    from coupling_fsm.cli.remarks import remarks_on
    from coupling_fsm.notify.render import Renderer
    from coupling_fsm.notify.template_check import check_templates

    untried = check_templates(book, renderer := Renderer(book, templates))
    steps = [f"{name} ({counted(len(a.steps), 'step')})" for name, a in book.auctions.items()]
    say(f"ok   rulebook {book.name}: {', '.join(steps)}", "green")
    say(f"ok   {counted(len(book.messages), 'message')} in {', '.join(book.languages)}", "green")
    notes = [f"No example day sends {', '.join(untried)}. `verify` tries each step's template."]
    notes *= bool(untried)
    return [*notes, *remarks_on(book, renderer)]
