"""A day's call windows, normal times and deadlines, for a calendar program."""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime
from uuid import NAMESPACE_URL, uuid5

from icalendar import Calendar, Event

from coupling_fsm.market_time import DAWN_OF_TIME, END_OF_TIME
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.timetable import timetable_of
from coupling_fsm.wording.rules import Words


def as_icalendar(auctions: Sequence[Auction], delivery_day: date) -> bytes:
    calendar = Calendar()
    calendar.add("prodid", "-//coupling-fsm//timetable//EN")
    calendar.add("version", "2.0")
    for auction in auctions:
        for key, start, end, summary, description in _entries(Words(auction, delivery_day)):
            event = Event()
            # One id and a later sequence, so that importing a changed day replaces its entries.
            name = f"{auction.our_party}/{auction.name}/{delivery_day}/{key}"
            event.add("uid", str(uuid5(NAMESPACE_URL, name)))
            event.add("dtstamp", now := datetime.now(UTC))
            event.add("sequence", int(now.timestamp()) // 60)
            event.add("dtstart", start)
            if end:
                event.add("dtend", end)
            event.add("summary", f"{auction.name}: {summary}")
            event.add("description", f"For delivery on {delivery_day}. {description}".strip())
            event.add("transp", "TRANSPARENT")
            calendar.add_component(event)
    return bytes(calendar.to_ical())


def _entries(words: Words) -> Iterator[tuple[str, datetime, datetime | None, str, str]]:
    """A step that has no time of its own, or one that depends on the day's course, is left out."""
    auction, call = words.auction, words.auction.terms.call_window
    times = timetable_of(auction, words.delivery_day)
    yield "call", times.at(call.opens), times.at(call.closes), "the order book is open", ""
    for name, procedure in auction.procedures.items():
        yield name, times.normal_times[name], None, f"{procedure.awaits} is due", procedure.source
    for step in auction.steps:
        starts, ends, _ = (t.replace(microsecond=0) for t in times.of_step(step, results_due=None))
        if DAWN_OF_TIME < starts < END_OF_TIME:
            summary = f"{words.message(step)}, if {words.cause(step)}"
            where = f"Step {step.number} ({step.source}), on the {' or '.join(step.on)} track"
            about = f"{where}: {words.consequence(step)}."
            yield step.name, starts, ends if starts < ends < END_OF_TIME else None, summary, about
