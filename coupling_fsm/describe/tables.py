"""An auction's day as the annex lays it out: the normal timeline, then each that can follow."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from operator import methodcaller
from typing import NamedTuple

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
                rule.event + f" ({', '.join(rule.scopes)})" * bool(rule.scopes),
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
