"""`demo` and `drill`: a scenario played against the real service."""

import asyncio
import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from coupling_fsm.cli import options
from coupling_fsm.cli.output import print_letter, print_table, say
from coupling_fsm.drill import Plan, running_drill
from coupling_fsm.drill.days import day_that_sends, messages_with_a_drill
from coupling_fsm.drill.mailbox import Mail
from coupling_fsm.errors import InputError, Problem, counted, unknown
from coupling_fsm.log_output import LogOutput
from coupling_fsm.notify.samples import example_days, examples_of
from coupling_fsm.rulebook.loading.layers import shipped_rulebooks
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.scenario import Scenario, load_scenario, run_scenario

Speed = Annotated[float, Option(metavar="N", help="How many times as fast the clock runs.")]
Port = Annotated[
    int, Option(metavar="N", min=0, max=65535, help="The dashboard's. Default: a free one.")
]


def demo(
    speed: Speed = 500,
    stay: Annotated[bool, Option("--stay", help="Keep the dashboard up until Ctrl-C.")] = False,
    port: Port = 0,
) -> None:
    """Watch a bad day go through the real service.

    It has a real mail server, and takes under a minute.

    Example: `coupling-fsm demo --stay`
    """
    rulebook = options.rulebook_from(None)
    scenario = load_scenario(examples_of(rulebook)["a-bad-day"], rulebook)
    received = _perform(Plan(scenario, options.speed_from(speed, "--speed"), port), stay=stay)
    _print_mail(scenario, received)
    told = [mail.message_id for mail in received if mail.language == rulebook.languages[0]]
    due = [message.id for message in run_scenario(scenario).messages]
    if told == due:
        say(f"\nThe market got what the rulebook calls for: {', '.join(due)}.", "green", bold=True)
    elif not stay:
        say(f"Played to its end, this day sends {due}, but the market got {told}.", "red", err=True)
        raise Exit(1)


def drill(
    scenario: Annotated[
        str | None,
        Argument(
            metavar="[SCENARIO]", help="A drill's name, a message's id, or a file. None lists them."
        ),
    ] = None,
    speed: Speed = 10,
    port: Port = 0,
    config: options.MaybeConfigFile = None,
    rulebook: options.RulebookName = None,
    once: Annotated[
        bool, Option("--once", help="Start at once, and stop when the day is over.")
    ] = False,
    mail_participants: Annotated[
        bool,
        Option(
            "--mail-participants", help="Mail the config's real participants, marked as a drill."
        ),
    ] = False,
) -> None:
    """Rehearse a day at the dashboard.

    It has a database and a mailbox of its own.

    A config lends its rulebook, templates and approvals. Example: `coupling-fsm drill we-were-down`
    """
    if mail_participants and not config:
        raise InputError(Problem("needs a config", "Give --config.", field="--mail-participants"))
    chosen, ours = options.rulebook_and_config(rulebook, config, needs_secrets=mail_participants)
    is_chosen = bool(rulebook or config)
    books = [chosen] if is_chosen else [options.rulebook_from(name) for name in shipped_rulebooks()]
    if not scenario:
        rows = [
            (n, book.name, day.title) for book in books for n, day in example_days(book).items()
        ]
        if rows:
            print_table(["Drill", "Rulebook", "What happens"], rows)
        listed = ", ".join(messages_with_a_drill(chosen))
        say(f"Each of these messages of {chosen.name} is a drill too: {listed}.")
        return
    with options.blame("SCENARIO"):
        day = _day_named(scenario, books, chosen if is_chosen else None)
    plan = Plan(day, options.speed_from(speed, "--speed"), port, ours, mail_participants, not once)
    _print_mail(day, _perform(plan, stay=not once))


def _day_named(name: str, books: list[Rulebook], chosen: Rulebook | None) -> Scenario:
    examples = {key: day for book in reversed(books) for key, day in example_days(book).items()}
    messages = {key: book for book in reversed(books) for key in messages_with_a_drill(book)}
    if name in examples:
        return examples[name]
    if book := messages.get(message := chosen.id_of(name) if chosen else name):
        return day_that_sends(book, message)
    if Path(name).exists():
        return load_scenario(Path(name), chosen)
    raise unknown("drill", name, [*sorted(examples), *messages])


def _perform(plan: Plan, *, stay: bool) -> list[Mail]:

    async def perform(log: LogOutput) -> list[Mail]:
        async with running_drill(plan, log) as played:
            login = f"Log in as {' or '.join(played.names)}, with the password {played.password}"
            log.show(f"\nThe dashboard is at {played.service.url}\n{login}\n")
            if plan.waits_for_a_trainee:
                log.show("The clock stands still until you start it there.\n")
            await played.play_through()
            if stay and not played.service.stopped.done():
                verdict = (await played.service.runtime.read(played.player.briefing)).verdict
                if verdict and plan.waits_for_a_trainee:
                    log.show("\n".join(["", verdict.summary, *verdict.lines]))
                url = played.service.url
                log.show(f"\nThe day is over. {url} is up until Ctrl-C.\n{login}\n")
                await played.service.stopped
        return played.mailbox.received

    say(f"{plan.scenario.title}. {plan.scenario.description}", bold=True)
    with closing(LogOutput(sys.stdout, is_readable=True)) as log:
        return asyncio.run(perform(log))


def _print_mail(scenario: Scenario, received: list[Mail]) -> None:
    say(f"\nThe drill's mail server received {counted(len(received), 'mail')}.", bold=True)
    for mail in received:
        say(f"  {', '.join(mail.recipients):<23} {mail.letter.subject}")
    for mail in received:
        if mail.message_id in scenario.rulebook.decoupling_messages:
            say()
            print_letter(mail.letter, f"To {', '.join(mail.recipients)}")
