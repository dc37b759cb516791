"""`simulate` and `preview`: a day through the engine, and a message as participants get it."""

import asyncio
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, echo

from coupling_fsm.cli.options import (
    AsJson,
    MaybeConfigFile,
    RulebookName,
    blame,
    rulebook_and_config,
    rulebook_from,
)
from coupling_fsm.cli.output import (
    print_error,
    print_json,
    print_letter,
    print_story,
    print_table,
    say,
)
from coupling_fsm.config.mail_servers import Smtp
from coupling_fsm.engine.effects import Message
from coupling_fsm.errors import InputError, Mistake, Problem, unknown
from coupling_fsm.members.addresses import parse_mailbox
from coupling_fsm.notify.mime import compose
from coupling_fsm.notify.relays import Relays
from coupling_fsm.notify.samples import examples_and_silence, notices_of, samples_of
from coupling_fsm.notify.transport import Reply, Unreachable
from coupling_fsm.rulebook.loading import load_named
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.scenario import Scenario, load_scenario, run_scenario
from coupling_fsm.scenario.trace import trace_of
from coupling_fsm.verify.examples import find_example
from coupling_fsm.wording.narration import story_of
from coupling_fsm.wording.render import Letter, ModeFlags, Renderer


def simulate(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Scenarios, in YAML or JSON.")],
    as_json: AsJson = False,
    rulebook: RulebookName = None,
    verbose: Annotated[
        bool, Option("--verbose", "-v", help="Tell each day in full, even if there are several.")
    ] = False,
) -> None:
    """Run scenarios, and check what they expect.

    Example: `coupling-fsm simulate my-days/*.yaml`
    """
    override, load = rulebook_from(rulebook) if rulebook else None, cache(load_named)
    in_full, status = verbose or len(files) == 1, 0
    for file in map(Path, files):
        try:
            scenario = load_scenario(file, override, load)
        except InputError as error:
            print_error(error)
            status = 2
        else:
            status = max(
                status, 1 if _play(file, scenario, as_json=as_json, in_full=in_full) else 0
            )
    raise Exit(status)


def _play(file: Path, scenario: Scenario, *, as_json: bool, in_full: bool) -> list[str]:
    """Print how it ran, and return how that differs from what it expects."""
    session, history = run_scenario(scenario)
    differences = scenario.differences(trace := trace_of(session, history, scenario.naming))
    if as_json:
        print_json(trace)
    else:
        if in_full:
            about = trace["auction"] or "continuous trading"
            say(f"{scenario.title or file.stem}: {about}, {scenario.delivery_day}", bold=True)
            print_story(story_of(history, scenario.naming))
        verdict = "FAIL" if differences else "ok" if scenario.expect else "ran"
        outcome = trace["outcome"] or ("held" if trace["held"] else "no outcome")
        sent = " ".join(message["id"] for message in trace["messages"]) or "no message"
        say(f"{verdict:<4} {file}: {outcome}; {sent}", "red" if differences else "green")
    for difference in differences:
        say(f"{file}: {difference}", "red", err=True)
    return differences


def preview(
    message: Annotated[
        str | None, Argument(metavar="[MESSAGE]", help="Its id. Leave it out to list them all.")
    ] = None,
    language: Annotated[str | None, Option(metavar="CODE", help="Such as en or sl.")] = None,
    variant: Annotated[str | None, Option(metavar="NAME", help="Such as advance.")] = None,
    scenario: Annotated[
        Path | None, Option(metavar="FILE", help="Take the facts from this day, not an example.")
    ] = None,
    html: Annotated[bool, Option("--html", help="Print the HTML part.")] = False,
    to: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Mail it, marked as a drill, through the config's relay."),
    ] = None,
    config: MaybeConfigFile = None,
    rulebook: RulebookName = None,
) -> None:
    """Show a message, or mail it as a test to one address.

    Example: `coupling-fsm preview ExC_04b --language sl`
    """
    if to and not (config and message):
        raise InputError(
            Problem("needs a message and a relay", "Give MESSAGE and --config.", field="--to")
        )
    book, loaded = rulebook_and_config(rulebook, config, needs_secrets=bool(to))
    language = language or book.languages[0]
    with blame("--language"):
        if language not in book.languages:
            raise unknown("language", language, book.languages)
    renderer = Renderer(book)
    if settings := loaded and loaded.settings:
        renderer = Renderer(book, settings.templates, gate_in_subject=settings.gate_in_subject)
    days = [load_scenario(scenario, book)] if scenario else examples_and_silence(book)
    samples: dict[tuple[str, str], Message] = {}
    for sample in samples_of(days):
        samples.setdefault((sample.id, sample.variant or ""), sample)

    def letter_of(sample: Message) -> Letter:
        return renderer.render(sample, language, ModeFlags(drill=bool(to)))

    if not message:
        rows = [(*key, letter_of(samples[key]).subject) for key in sorted(samples)]
        _list(rows, () if scenario else book.messages)
        return
    message = book.id_of(message)
    if not scenario and message in book.messages:
        _add_if_lacking(samples, book, message, variant)
    letter = letter_of(_pick(samples, book.messages, message, variant))
    if to and loaded:
        _mail(letter, loaded.settings.smtp, to)
    elif html:
        echo(letter.html)
    else:
        print_letter(letter, "An example" if not scenario else str(scenario))


def _list(rows: list[tuple[str, str, str]], messages: tuple[str, ...]) -> None:
    print_table(["Message", "Variant", "Subject"], rows)
    if others := sorted({*messages} - {message for message, *_ in rows}):
        say(f"No example day sends these. Name one to see it: {', '.join(others)}.")


def _add_if_lacking(
    samples: dict[tuple[str, str], Message], book: Rulebook, message: str, variant: str | None
) -> None:

    def is_wanted(sample: Message) -> bool:
        return sample.id == message and variant in (None, sample.variant)

    at_hand = next(filter(is_wanted, [*samples.values(), *notices_of(book)]), None)
    if not at_hand and (example := find_example(book, is_wanted)):
        at_hand = example.message
    if at_hand:
        samples.setdefault((message, at_hand.variant or ""), at_hand)


def _pick(
    samples: dict[tuple[str, str], Message],
    messages: tuple[str, ...],
    message: str,
    variant: str | None,
) -> Message:
    variants = sorted(name for sent, name in samples if sent == message)
    with blame("MESSAGE"):
        if message not in messages:
            raise unknown("message", message, messages)
        if not variants:
            raise Mistake(f"no day here sends {message}", "Give a --scenario that does.")
    with blame("--variant"):
        if variant and variant not in variants:
            raise unknown("variant", variant, filter(None, variants))
    return samples[message, variant or variants[0]]


def _mail(letter: Letter, smtp: Smtp, to: str) -> None:
    with blame("--to"):
        address = parse_mailbox(to).addr_spec

    async def deliver() -> Reply:
        relay = Relays(smtp)
        try:
            content = compose(letter, smtp.sender, datetime.now(UTC), {})
            return (await relay.send(content, [address]))[address]
        except Unreachable as error:
            return Reply("deferred", str(error))
        finally:
            await relay.disconnect()

    reply = asyncio.run(deliver())
    if reply.status != "sent":
        say(f"Not sent to {address}: {reply.text}", "red", err=True)
        raise Exit(1)
    say(f"Sent to {address}: {letter.subject}")
