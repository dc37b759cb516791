"""`check`: everything that `serve` would refuse, and what it would only put up with."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from coupling_fsm.cli.options import MaybeConfigFile, RulebookName, rulebook_from
from coupling_fsm.cli.output import counted, say

if TYPE_CHECKING:
    from coupling_fsm.config.loader import Config


def check(rulebook: RulebookName = None, config: MaybeConfigFile = None) -> None:
    """Validate a rulebook and its templates, or a config and all that it names.

    Example: `coupling-fsm check --config desk/config.yaml`
    """
    from coupling_fsm.config.loader import load_config
    from coupling_fsm.notify.render import Renderer
    from coupling_fsm.notify.samples import check_templates

    override = rulebook_from(rulebook) if rulebook else None
    loaded = load_config(config, rulebook=override) if config else None
    book = loaded.rulebook if loaded else override or rulebook_from(None)
    renderer = Renderer(book, loaded.settings.templates if loaded else None)
    untried = check_templates(book, renderer)

    steps = [f"{name} ({counted(len(a.steps), 'step')})" for name, a in book.auctions.items()]
    say(f"ok   rulebook {book.name}: {', '.join(steps)}", "green")
    say(f"ok   {counted(len(book.messages), 'message')} in {', '.join(book.languages)}", "green")
    notes = [
        f"No example day sends {message}, so its template was not tried." for message in untried
    ]
    if loaded:
        settings = loaded.settings
        partners = counted(len(settings.partners), "partner")
        say(f"ok   {config}: {settings.mode} mode, {partners}", "green")
        participants, unlisted = loaded.require_participants()
        languages = Counter(participant.language for participant in participants)
        shares = ", ".join(f"{count} {language}" for language, count in languages.items())
        total = counted(len(participants), "participant")
        say(f"ok   {settings.participants}: {total} ({shares})", "green")
        notes += [*map(str, unlisted), *_notes(loaded)]
    for note in notes:
        say(f"note {note}", "yellow")


def _notes(config: "Config") -> Iterator[str]:
    settings, participants = config.settings, config.require_participants().participants
    if not settings.desk:
        lost = "alerts and messages" if settings.mode == "observe" else "alerts"
        yield f"There is no `desk` address, so {lost} reach only the log."
    for name in config.auctions:
        if not any(name in participant.follows for participant in participants):
            yield f"No participant gets the messages of {name}."
        partners = [p for p in settings.partners if p.auctions is None or name in p.auctions]
        for procedure in config.rulebook.auctions[name].procedures.values():
            if not any(partner.may_send_type(procedure.awaits) for partner in partners):
                yield f"No partner may send {procedure.awaits} for {name}: the desk must enter it."
