"""Each effect as one line for the desk. The log, `simulate` and `status` all use these words."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple, assert_never

from coupling_fsm.engine import effects
from coupling_fsm.errors import Mistake, printable
from coupling_fsm.market_time import clock_face, day_and_time, local, parse_instant

_WINDOW_VERBS = {"announced": "is announced", "open": "opens", "closed": "closes"}
_MOST_LISTED = 5
_INSTANT = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)")


class Line(NamedTuple):
    """One line of the log, with its kind and its level."""

    kind: str
    text: str
    level: str = "info"


def narrate(effect: effects.Effect, zone: str) -> Line:  # noqa: C901 - one case for each effect
    match effect:
        case effects.Received():
            return _received(effect, zone)
        case effects.TimelineChanged():
            return Line("timeline", f"{effect.subject}: {effect.before} -> {effect.after}")
        case effects.WindowChanged(window=window):
            verb = "is moved" if effect.moved else _WINDOW_VERBS[window.stage]
            verb = "is dropped" if effect.dropped else verb
            span = f"{clock_face(window.opens, zone)} to {clock_face(window.closes, zone)}"
            return Line("window", f"{window.kind} window {verb}: {span}")
        case effects.ShadowAuctionChanged(auction=auction):
            due = auction.results_due
            results = f", results due {clock_face(due, zone)}" if due else ""
            return Line("shadow", f"shadow auction for {auction.border} {auction.stage}{results}")
        case effects.StepChanged():
            return Line("step", f"{effect.message} (step {effect.number}) {effect.change}")
        case effects.HaltChanged():
            return Line("halt", f"{effect.market} {'is halted' if effect.halt else 'trades again'}")
        case effects.Message():
            return Line("message", _message(effect, zone), "warning")
        case effects.MailWithdrawn():
            text = (
                f"{effect.message} is withdrawn for {effect.copies} who lack it: {effect.because}"
            )
            return Line("mail", text, "warning")
        case effects.ToldByPhone():
            text = f"{effect.actor} told {effect.member} of {effect.message} by phone"
            return Line("phone", f"{text} ({effect.note})" if effect.note else text)
        case effects.ListConfirmed():
            return Line(
                "service", f"{effect.actor} confirmed a participant list that {effect.change}"
            )
        case effects.Restored():
            text = f"runs on a database that was restored to {day_and_time(effect.since, zone)}"
            return Line("service", text, "warning")
        case effects.DoubtCleared():
            return Line("doubt", f"doubt {effect.number} is cleared: {effect.because}")
        case effects.Finished():
            return Line("outcome", effect.outcome)
        case effects.AlertRaised():
            return Line("alert", f"{effect.text} {effect.advice}".strip(), "warning")
        case effects.AlertRepeated():
            return Line("alert", f"Not yet acknowledged: {effect.text}", "warning")
        case effects.AlertCleared():
            return Line("cleared", _cause(effect.key))
        case effects.AlertAcknowledged():
            return Line("seen", f"{_cause(effect.key)}, acknowledged by {effect.actor}")
        case _:
            assert_never(effect)


def story_of(history: Iterable[effects.Effect], zone: str) -> Iterator[Line]:
    """Each effect with its time, under a line for its day."""
    day = None
    for effect in history:
        moment, line = local(effect.at, zone), narrate(effect, zone)
        if moment.date() != day:
            day = moment.date()
            yield Line("day", f"  {moment:%A %Y-%m-%d}")
        yield line._replace(text=f"  {moment:%H:%M:%S}  {line.kind:<8}  {printable(line.text)}")


def describe_input(effect: effects.Received, zone: str) -> str:
    given = dict(effect.fields)
    given |= given.pop("facts", {})
    fields = [f"{name}={shown_value(value, zone)}" for name, value in given.items()]
    return " ".join([effect.type, *fields])


def _received(effect: effects.Received, zone: str) -> Line:
    if effect.type == "doubt.raised":
        text = effect.fields.get("cause", f"{effect.fields['partner']} is in doubt.")
        if effect.ignored_because:
            text += f" No step waits for it: {effect.ignored_because}."
        return Line("doubt", text, "warning")
    if not effect.ignored_because and (own := _from_the_service(effect, zone)):
        return Line("service", own)
    text = describe_input(effect, zone)
    if effect.actor:
        text += f", from {effect.actor}"
    if effect.reason:
        text += f" ({effect.reason})"
    if effect.ignored_because:
        return Line("ignored", f"{text}: {effect.ignored_because}", "warning")
    return Line("event", text)


def _from_the_service(effect: effects.Received, zone: str) -> str | None:
    match effect.type, effect.fields:
        case "outage.began", {"since": str(since)}:
            return f"is down since {clock_face(parse_instant(since), zone)}"
        case "outage.began", _:
            return "has not been started yet"
        case "outage.ended", _:
            return "is running"
        case "approval.required", fields:
            return f"asks for approval of {', '.join(fields.get('messages', ())) or 'no message'}"
        case "partner.heard", {"partner": str(partner)}:
            return f"hears {partner} again"
        case "clock.set_back", {"to": str(to)}:
            return f"has its clock set back to {day_and_time(parse_instant(to), zone)}"
    return None


def shown_value(value: Any, zone: str) -> str:
    if isinstance(value, str) and _INSTANT.fullmatch(value):
        with suppress(Mistake):  # A partner's text can look like anything.
            return clock_face(parse_instant(value), zone)
    if isinstance(value, dict):
        return ",".join(value)
    if isinstance(value, list | tuple):
        return ",".join(value) if len(value) <= _MOST_LISTED else f"[{len(value)} values]"
    return f'"{value}"' if " " in str(value) else str(value)


def _message(message: effects.Message, zone: str) -> str:
    text = f"{message.id} ({message.variant})" if message.variant else message.id
    if about := message.borders or message.parties:
        text += f" for {', '.join(about)}"
    for name, value in message.details.items():
        if not isinstance(value, bool):
            text += f", {name}={shown_value(value, zone)}"
        elif value and name == message.track:
            text += f", {name} in force"
        else:
            text += f", {name} {'possible' if value else 'not possible'}"
    return text if message.step is None else f"{text} (step {message.step})"


def _cause(key: str) -> str:
    cause, *which = key.split(":")
    # The third part of a step's alert is its message.
    subject = f" {which[1]}" if len(which) > 1 and which[0].isdigit() else ""
    return f"the alert '{cause.replace('_', ' ')}{subject}'"
