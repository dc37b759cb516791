"""Checks that the journal is intact, and that all else follows from it."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import zip_longest

import sqlalchemy as sa

from coupling_fsm.engine import core
from coupling_fsm.engine import halts as halting
from coupling_fsm.engine.effects import Effect, Halt, Message
from coupling_fsm.engine.narration import narrate
from coupling_fsm.errors import InputError
from coupling_fsm.market_time import iso
from coupling_fsm.rulebook.inputs import AboutMarket
from coupling_fsm.rulebook.schedule import RulebookSchedule
from coupling_fsm.store import halts, history, journal, rulebooks, sessions


@dataclass(frozen=True)
class Audit:
    """How much an audit has checked, and the differences that it found."""

    entries: int
    sessions: int
    head: str
    """`COUNT:HASH` of the whole journal. Kept elsewhere, it shows any later rewriting."""
    differences: list[str]


def audit(db: sa.Connection, in_force: RulebookSchedule, earlier_head: str | None = None) -> Audit:
    differences = [
        f"the stored rulebook {digest[:12]} was changed" for digest in rulebooks.altered(db)
    ]
    hashes: dict[str, str] = {}
    broken: dict[str, int] = {}
    head, count = hashlib.sha256(), 0
    has_earlier_head = earlier_head in (None, f"0:{head.hexdigest()}")
    for count, row in enumerate(journal.rows(db), 1):
        if journal.hash_of(row, hashes.get(row["stream"], "")) != row["hash"]:
            broken.setdefault(row["stream"], row["sequence"])
        hashes[row["stream"]] = row["hash"]
        head.update(row["hash"].encode())
        has_earlier_head |= earlier_head == f"{count}:{head.hexdigest()}"
    differences += [f"{stream}: the chain breaks at entry {at}" for stream, at in broken.items()]
    if not has_earlier_head:
        differences.append("the journal no longer begins with what the given head was made of")

    streams = sessions.streams(db)
    markets = {halts.stream_of(name): name for name in in_force.first.haltable_markets}
    for stream in sorted({*streams, *hashes, *markets} - broken.keys()):
        try:
            found = (
                _market(db, in_force, markets[stream])
                if stream in markets
                else _session(db, stream)
            )
            first = next(found, None)
        except (ValueError, LookupError, InputError) as error:
            first = f"it cannot be replayed: {str(error).partition(chr(10))[0]}"
        if first:
            differences.append(f"{stream}: {first}")
    return Audit(count, len(streams), f"{count}:{head.hexdigest()}", differences)


def replay(db: sa.Connection, stored: sessions.SessionRecord) -> core.Change:
    """What the journal gives, up to where the stored session has got."""
    auction, effects = stored.auction, []
    session = core.begin(auction, stored.session.delivery_day)
    for entry in journal.entries(db, stored.stream):
        session, more = core.apply(auction, session, entry.input, entry.at, entry.origin.actor)
        effects += more
    session, more = core.advance(auction, session, stored.session.clock)
    return core.Change(session, effects + more)


def _session(db: sa.Connection, stream: str) -> Iterator[str]:
    if not (stored := sessions.get(db, stream)):
        yield "it has a journal, but no session"
        return
    session, effects = replay(db, stored)
    yield from _messages(effects, history.of_stream(db, stream), stored.auction.zone)
    for field in fields(session):
        due, kept = getattr(session, field.name), getattr(stored.session, field.name)
        if field.compare and due != kept:
            yield f"{field.name} is stored as {_shown(kept)}, but the journal gives {_shown(due)}"


def _market(db: sa.Connection, in_force: RulebookSchedule, name: str) -> Iterator[str]:
    halt: Halt | None = None
    effects: list[Effect] = []
    for entry in journal.entries(db, halts.stream_of(name)):
        if isinstance(entry.input, AboutMarket):
            halt, more = halting.apply(in_force.at(entry.at), halt, entry.input, entry.at)
            effects += more
    yield from _messages(effects, history.of_stream(db, halts.stream_of(name)), in_force.zone)
    if halt != halts.current(db).get(name):
        yield "the stored halt is not the one that the journal gives"


def _messages(due: list[Effect], kept: list[Effect], zone: str) -> Iterator[str]:
    def told(effects: list[Effect]) -> list[str]:
        messages = [effect for effect in effects if isinstance(effect, Message)]
        return [f"{narrate(each, zone).text} at {iso(each.at, zone)}" for each in messages]

    for given, stored in zip_longest(told(due), told(kept), fillvalue="nothing"):
        if given != stored:
            yield f"the history has {stored}, but the journal gives {given}"


def _shown(value: object) -> str:
    return str(sorted(value) if isinstance(value, frozenset) else value)
