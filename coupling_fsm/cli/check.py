"""`check`: everything that `serve` would refuse, and what it would only put up with."""

from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from coupling_fsm.cli.options import (
    MaybeConfigFile,
    RulebookName,
    rulebook_and_config,
)
from coupling_fsm.cli.output import counted, say
from coupling_fsm.errors import InputError, Problem, quoted

if TYPE_CHECKING:
    from coupling_fsm.config.loader import Config
    from coupling_fsm.rulebook.model import Rulebook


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
    from coupling_fsm.config.warnings import warnings_about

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
        from coupling_fsm.cli.connecting import try_everything

        raise Exit(0 if try_everything(loaded.settings) else 1)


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


def _check_participants(config: "Config") -> list[str]:
    from coupling_fsm.config.members import Directory
    from coupling_fsm.market_time import local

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
