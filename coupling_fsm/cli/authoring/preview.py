"""`preview`: a message as participants would get it."""

import asyncio
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, echo

from coupling_fsm.cli.options import (
    MaybeConfigFile,
    RulebookName,
    blame,
    rulebook_and_config,
)
from coupling_fsm.cli.output import print_letter, print_table, say
from coupling_fsm.config.mail_servers import Smtp
from coupling_fsm.engine.effects import Message
from coupling_fsm.errors import InputError, Mistake, Problem, unknown
from coupling_fsm.members.addresses import parse_mailbox
from coupling_fsm.notify.mime import compose
from coupling_fsm.notify.relays import Relays
from coupling_fsm.notify.samples import examples_and_silence, notices_of, samples_of
from coupling_fsm.notify.transport import Reply, Unreachable
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.scenario.loader import load_scenario
from coupling_fsm.verify.verdict import find_example
from coupling_fsm.wording.render import Letter, ModeFlags, Renderer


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
    if found := at_hand or find_example(book, is_wanted):
        samples.setdefault((message, found.variant or ""), found)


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
