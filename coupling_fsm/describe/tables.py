"""An auction's day: as the annex lays it out in tables, and for a calendar program."""

from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, date, datetime
from operator import methodcaller
from typing import NamedTuple
from uuid import NAMESPACE_URL, uuid5

from icalendar import Calendar, Event

from coupling_fsm.market_time import DAWN_OF_TIME, END_OF_TIME
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.names import in_language
from coupling_fsm.rulebook.model.timeline import Step, Timeline
from coupling_fsm.rulebook.model.times import RelativeTime, T, TimeRule
from coupling_fsm.rulebook.model.timetable import timetable_of
from coupling_fsm.wording.naming import spaced
from coupling_fsm.wording.rules import Words, minutes


class Table(NamedTuple):
    """One timeline as rows of text."""

    title: str
    header: Sequence[str]
    rows: list[Sequence[str]]
    note: str = ""


def tables_of(auction: Auction, delivery_day: date) -> list[Table]:
    words = Words(auction, delivery_day)
    tables = [Table("A normal day", ("When", "What", "Source"), _normal_day(words))]
    for timeline in auction.timelines:
        tables += _tables(words, timeline)
    return [table for table in (*tables, *_events(words), _named_times(words)) if table.rows]


def as_markdown(auction: Auction, tables: Sequence[Table]) -> str:
    def row(cells: Sequence[str]) -> str:
        return "| " + " | ".join(" ".join(c.split()).replace("|", "\\|") for c in cells) + " |\n"

    return "\n".join(
        f"### {auction.name}: {table.title}\n\n"
        + "".join(map(row, [table.header, ["---"] * len(table.header), *table.rows]))
        + (f"\n{table.note}\n" if table.note else "")
        for table in tables
    )


def _normal_day(words: Words) -> list[Sequence[str]]:
    auction, call = words.auction, words.auction.terms.call_window
    moments: list[tuple[TimeRule, str, str]] = [
        (call.opens, "the order book opens", ""),
        (call.closes, "the order book closes", ""),
        *(
            (rule.normal_time, f"{rule.awaits} is due", rule.source)
            for rule in auction.procedures.values()
        ),
    ]
    times = timetable_of(auction, words.delivery_day)
    moments.sort(key=lambda moment: times.at(moment[0]))
    return [(words.time(rule), what, source) for rule, what, source in moments]


def _tables(words: Words, timeline: Timeline) -> Iterator[Table]:
    auction, name = words.auction, spaced(timeline.name)
    if track := timeline.track:
        before = [step for step in auction.steps if {*step.on} & {*track.follows}]
        leaving = {w: [s for s in before if w in (c.then for c in s.leave)] for w in track.entries}
        yield Table(
            f"Leaving for the {track.name} track",
            ("Leave", "The book reopens", "Results due", "Source"),
            [
                (
                    spaced(way),
                    _timed(words, leaving[way], methodcaller("window", entry.window)),
                    _timed(words, leaving[way], methodcaller("time", entry.results_due)),
                    entry.source,
                )
                for way, entry in track.entries.items()
            ],
            f"It is taken if {words.conditions(track.possible_if)}." if track.possible_if else "",
        )
    times = timetable_of(auction, words.delivery_day)

    def start_of(step: Step) -> tuple[datetime, int]:
        return times.of_step(step, results_due=None).starts, step.number

    steps = [step for step in auction.steps if auction.timeline_of[step.name] == timeline.name]
    yield Table(
        f"The {name} timeline",
        ("When", "Step", "If", "Message", "Then", "Source"),
        [
            (
                words.when(s),
                str(s.number),
                words.cause(s),
                words.message(s),
                words.consequence(s),
                s.source,
            )
            for s in (steps if timeline.track else sorted(steps, key=start_of))
        ],
    )
    if rule := timeline.second_auction:
        limits = f"a price is {rule.thresholds.min} or less, or {rule.thresholds.max} or more"
        window = f"{words.time(rule.opens)}, for {minutes(rule.lasts)} minutes"
        header = ("If", "Message", "The book reopens", "Source")
        yield Table("The second auction", header, [(limits, rule.send, window, rule.source)])
    yield Table(
        "Shadow auctions",
        ("Timetable", "Bids close", "Results due", "Source"),
        [
            (
                spaced(key),
                *(
                    _timed(words, starting, methodcaller("time", rule)) if rule else ""
                    for starting in [[step for step in auction.steps if step.shadow_auction == key]]
                    for rule in (row.bids_close, row.results_due)
                ),
                row.source,
            )
            for key, row in timeline.shadow_auctions.items()
        ],
    )


def _timed(words: Words, steps: Sequence[Step], say: Callable[[Words], str]) -> str:
    """A time that counts from `t`, and what that is on the clock when the last step is punctual."""
    timed = next(filter(None, map(words.as_run_by, reversed(steps))), None)
    if not timed or say(timed) == say(words):
        return say(words)
    return f"{say(words)} ({say(timed)} if t is {timed.time(RelativeTime(T))})"


def _events(words: Words) -> Iterator[Table]:
    auction, terms = words.auction, words.auction.terms
    yield Table(
        "Events",
        ("Event", "What it says", "Fields", "Then", "Message"),
        [
            (
                f"{rule.event} ({', '.join(rule.scopes)})" if rule.scopes else rule.event,
                in_language(rule.title),
                words.fields(rule),
                "; ".join(map(words.action, rule.do)),
                words.choice(rule.send),
            )
            for rule in auction.events
        ],
    )
    yield Table(
        "Deadlines that can be postponed",
        ("Deadline", "Usually", "At the latest", "Message"),
        [
            (
                name,
                words.time(RelativeTime(rule.time)),
                words.time(RelativeTime(rule.time, rule.by_at_most)),
                rule.send or terms.extension_notice or "",
            )
            for name, rule in terms.postponable.items()
        ],
    )
    yield Table(
        "Messages that are offered to the desk",
        ("After", "If", "Message", "Source"),
        [
            (
                rule.after,
                words.conditions(rule.conditions + rule.lasts_while),
                rule.send,
                rule.source,
            )
            for rule in auction.offers.values()
            if rule.after in auction.event_types
        ],
    )


def _named_times(words: Words) -> Table:
    times = timetable_of(words.auction, words.delivery_day)
    names = sorted(words.auction.terms.times, key=times.__getitem__)
    return Table("Named times", ("When", "Name"), [(words.time(RelativeTime(n)), n) for n in names])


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
