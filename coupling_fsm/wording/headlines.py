"""Each effect as one short line in plain words. `narration` has the technical line."""

from collections import defaultdict
from typing import Literal, NamedTuple

from coupling_fsm.engine import effects
from coupling_fsm.inputs import DESK_ACTIONS, SERVICE_INPUTS, is_an_operator
from coupling_fsm.market_time import clock_span
from coupling_fsm.streams import Stream
from coupling_fsm.wording.alerts import alert_text
from coupling_fsm.wording.naming import as_sentence, capitalised, spaced, track_title
from coupling_fsm.wording.narration import narrate
from coupling_fsm.wording.reasons import why_ignored
from coupling_fsm.wording.titles import Titles

Gravity = Literal["plain", "good", "warning", "grave"]

_STAGES = {"announced": "will be open", "open": "is open", "closed": "has closed, and was open"}
_STEP_CHANGES = {"waits": "is due, and waits", "lapsed": "has lapsed", "skipped": "is skipped"}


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
