"""Each effect as one line: a technical one with every detail, or a short headline for people."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal, NamedTuple, assert_never

from coupling_fsm.engine import effects
from coupling_fsm.engine.alerts import ABOUT_A_STEP, Alert
from coupling_fsm.errors import counted, printable
from coupling_fsm.inputs import DESK_ACTIONS, SERVICE_INPUTS, is_an_operator
from coupling_fsm.market_time import (
    clock_face,
    clock_span,
    day_and_time,
    local,
    parse_instant,
    stamp,
)
from coupling_fsm.streams import Stream
from coupling_fsm.wording.alerts import alert_text
from coupling_fsm.wording.naming import (
    Naming,
    as_sentence,
    capitalised,
    shown_value,
    spaced,
    track_title,
)
from coupling_fsm.wording.reasons import reason_text, why_ignored
from coupling_fsm.wording.titles import Titles

_WINDOW_VERBS = {"announced": "is announced", "open": "opens", "closed": "closes"}
Gravity = Literal["plain", "good", "warning", "grave"]

_STAGES = {"announced": "will be open", "open": "is open", "closed": "has closed, and was open"}
_STEP_CHANGES = {"waits": "is due, and waits", "lapsed": "has lapsed", "skipped": "is skipped"}


class Line(NamedTuple):
    """One line of the log, with its kind and its level."""

    kind: str
    text: str
    level: str = "info"


def narrate(effect: effects.Effect, naming: Naming) -> Line:  # noqa: C901 - a case for each
    zone = naming.zone
    match effect:
        case effects.Received():
            return _received(effect, naming)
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
            step = "" if effect.number is None else f" (step {effect.number})"
            return Line("step", f"{effect.message}{step} {effect.change}")
        case effects.HaltChanged():
            return Line("halt", f"{effect.market} {'is halted' if effect.halt else 'trades again'}")
        case effects.Message():
            return Line("message", _message(effect, zone), "warning")
        case effects.MailWithdrawn():
            what, why = naming.message(effect.message), reason_text(effect.because, naming)
            text = f"{what} is withdrawn for {effect.copies} who lack it: {why}"
            return Line("mail", text, "warning")
        case effects.ToldByPhone():
            text = (
                f"{effect.actor} told {effect.member} of {naming.message(effect.message)} by phone"
            )
            return Line("phone", f"{text} ({effect.note})" if effect.note else text)
        case effects.ListConfirmed():
            return Line(
                "service", f"{effect.actor} confirmed a participant list that {effect.change}"
            )
        case effects.Restored():
            text = f"runs on a database that was restored to {day_and_time(effect.since, zone)}"
            return Line("service", text, "warning")
        case effects.DoubtCleared():
            why = reason_text(effect.because, naming)
            return Line("doubt", f"doubt {effect.number} is cleared: {why}")
        case effects.Finished():
            return Line("outcome", effect.outcome)
        case effects.Assumed():
            what = naming.owed(effect.procedure, effect.things)
            return Line("assumed", f"Not watched, and so assumed: {what}")
        case effects.Expired(is_assumed=True):
            return Line(
                "outcome", "Delivery has begun, and nobody has reported the results missing"
            )
        case effects.Expired():
            return Line(
                "outcome", "Expired: delivery has begun, and there is no outcome", "warning"
            )
        case effects.AlertRaised():
            return Line("alert", str(alert_text(effect.alert, naming)), "warning")
        case effects.AlertRepeated():
            text = alert_text(effect.alert, naming).text
            more = f" And {effect.others} more." if effect.others else ""
            return Line("alert", f"Not yet acknowledged: {text}{more}", "warning")
        case effects.AlertCleared():
            return Line("cleared", _cause(effect.alert))
        case effects.AlertAcknowledged():
            return Line("seen", f"{_cause(effect.alert)}, acknowledged by {effect.actor}")
        case _:
            assert_never(effect)


def story_of(history: Iterable[effects.Effect], naming: Naming) -> Iterator[Line]:
    """Each effect with its time, under a line for its day."""
    day = None
    for effect in history:
        if (its_day := local(effect.at, naming.zone).date()) != day:
            day = its_day
            yield Line("day", f"  {day:%A %Y-%m-%d}")
        when, line = stamp(effect.at, naming.zone, day), narrate(effect, replace(naming, day=day))
        yield line._replace(text=f"  {when}  {line.kind:<8}  {printable(line.text)}")


def describe_input(effect: effects.Received, zone: str) -> str:
    given = dict(effect.fields)
    given |= given.pop("facts", {})
    fields = [f"{name}={shown_value(value, zone)}" for name, value in given.items()]
    return " ".join([effect.type, *fields])


def _received(effect: effects.Received, naming: Naming) -> Line:
    zone, why = naming.zone, why_ignored(effect, naming)
    if effect.type == "doubt.raised":
        text = effect.fields.get("cause", f"{effect.fields['partner']} is in doubt.")
        if why:
            text += f" No step waits for it: {why}."
        return Line("doubt", text, "warning")
    if not why and (own := _from_the_service(effect, naming)):
        return Line("service", own)
    text = describe_input(effect, zone)
    if effect.actor:
        text += f", from {effect.actor}"
    if effect.reason:
        text += f" ({effect.reason})"
    if why:
        return Line("ignored", f"{text}: {why}", "warning")
    return Line("event", text)


def _from_the_service(effect: effects.Received, naming: Naming) -> str | None:
    zone = naming.zone
    match effect.type, effect.fields:
        case "outage.began", {"since": str(since)}:
            return f"is down since {naming.time(parse_instant(since))}"
        case "outage.began", _:
            return "has not been started yet"
        case "outage.ended", _:
            return "is running"
        case "approval.required", fields:
            listed = ", ".join(map(naming.message, fields.get("messages", ())))
            return f"asks for approval of {listed or 'no message'}"
        case "feeds.lacking", fields:
            return f"has no feed for {', '.join(map(spaced, fields.get('unfed', ())))}"
        case "partner.heard", {"partner": str(partner), "grace_seconds": 0}:
            return f"no longer waits for {partner}"
        case "partner.heard", {"partner": str(partner)}:
            return f"hears {partner} again"
        case "clock.set_back", {"to": str(to)}:
            return f"has its clock set back to {day_and_time(parse_instant(to), zone)}"
    return None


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


def _cause(alert: Alert) -> str:
    name = alert.cause.replace("_", " ")
    return (
        f"the alert '{name} {alert.message}'"
        if alert.cause in ABOUT_A_STEP
        else f"the alert '{name}'"
    )


class Headline(NamedTuple):
    """What happened, and how much it matters."""

    text: str
    gravity: Gravity = "plain"


def headline(titles: Titles, stream: Stream, effect: effects.Effect) -> Headline | None:  # noqa: C901
    """None for the clearing or the repeating of an alert, which tells nothing new."""
    naming = titles.for_people(stream, effect.at)
    auction, zone = naming.auction, naming.zone
    match effect:
        case effects.AlertCleared() | effects.AlertRepeated():
            return None
        case effects.Received(type="data.erased", fields=fields):
            count = fields.get("documents")
            what = counted(count, "old document") if count else "a former recipient's data"
            why = f" ({effect.reason})" if effect.reason else ""
            return Headline(f"{effect.actor} erased {what}{why}")
        case effects.Received() if effect.type not in SERVICE_INPUTS:
            return input_headline(titles, stream, effect)
        case effects.Received(type="document.received"):
            return Headline(f"A document came from {titles.of_actor(effect.actor)}")
        case effects.Received(type="approval.required", fields={"messages": [_, _, *_] as ids}):
            return Headline(f"The service asks for approval of {len(ids)} messages")
        case effects.TimelineChanged(subject="track"):
            return Headline(f"The session moves to: {track_title(auction, effect.after)}", "grave")
        case effects.TimelineChanged():
            moved = f"{capitalised(effect.subject)}: on the {spaced(effect.after)} timeline"
            return Headline(moved, "warning")
        case effects.WindowChanged(window=window):
            verb = "will not open" if effect.dropped else _STAGES[window.stage]
            span = clock_span(window.opens, window.closes, zone)
            return Headline(f"The order book {verb} {span} ({spaced(window.kind)})")
        case effects.StepChanged():
            change = _STEP_CHANGES[effect.change]
            return Headline(f"{naming.message(effect.message)} {change}", "warning")
        case effects.HaltChanged():
            market = titles.of_market(effect.market)
            halted = Headline(f"{market} is halted", "grave")
            return halted if effect.halt else Headline(f"{market} trades again", "good")
        case effects.Message():
            is_final = auction and effect.step is not None and effect.id not in auction.warnings
            issued = f"Issued: {titles.of_message(effect)}"
            if named := effect.borders or effect.parties:
                issued += f" for {', '.join(named)}"
            return Headline(issued, "grave" if is_final else "warning")
        case effects.Finished():
            is_usual = auction and effect.outcome == auction.first_track
            outcome = f"Outcome: {track_title(auction, effect.outcome)}"
            return Headline(outcome, "good" if is_usual else "grave")
        case effects.AlertRaised():
            return Headline(f"Alert: {alert_text(effect.alert, naming).text}", "warning")
        case effects.AlertAcknowledged():
            return Headline(f"{effect.actor} acknowledged an alert")
    line = narrate(effect, naming)
    is_ours = line.kind == "service" and not isinstance(effect, effects.ListConfirmed)
    text = f"The service {line.text}" if is_ours else line.text
    if line.kind in ("shadow", "doubt"):
        text = as_sentence(text)
    return Headline(text, "plain" if line.level == "info" else "warning")


def input_headline(titles: Titles, stream: Stream, effect: effects.Received) -> Headline:
    naming = titles.for_people(stream, effect.at)
    auction = naming.auction
    actor, fields = titles.of_actor(effect.actor), defaultdict(str, effect.fields)
    if action := DESK_ACTIONS.get(effect.type):
        fields["message"] = naming.message(fields["message"])
        fields["outcome"] = track_title(auction, fields["outcome"])
        things = [fields[key] for key in ("border", "region", "party") if fields[key]]
        fields["procedure"] = naming.owed(fields["procedure"], things)
        fields["event"] = titles.of_event(auction, fields["event"], effect.fields)
        text = f"{actor} {action.done.format_map(fields)}"
    else:
        by = "entered by" if is_an_operator(effect.actor) else "from"
        text = f"{titles.of_event(auction, effect.type, effect.fields)}, {by} {actor}"
    if effect.reason:
        text += f" ({effect.reason})"
    if why := why_ignored(effect, naming):
        return Headline(f"Ignored, because {why}: {text}", "warning")
    return Headline(text)
