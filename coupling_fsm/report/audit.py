"""Checks that the journal is intact, and that all else follows from it."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from itertools import zip_longest

import sqlalchemy as sa
from pydantic_core import to_json

from coupling_fsm import __version__, engine
from coupling_fsm.engine import Change
from coupling_fsm.engine.effects import Effect, Halt, Message
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.engine.session import Session
from coupling_fsm.errors import InputError
from coupling_fsm.inputs import AboutMarket
from coupling_fsm.market_time import iso
from coupling_fsm.rulebook.editions import RulebookSchedule
from coupling_fsm.store import sessions
from coupling_fsm.store.sessions import halts, history, journal, rulebooks
from coupling_fsm.streams import DESK_STREAM, MarketStream, Stream
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.reasons import reason_text


@dataclass(frozen=True)
class Audit:
    """How much an audit has checked, and the differences that it found."""

    entries: int
    sessions: int
    head: str
    """`COUNT:HASH` of the whole journal. Kept elsewhere, it shows any later rewriting."""
    differences: list[str]
    notes: list[str]
    """The sessions of an earlier version that this one would have run otherwise."""


def audit(db: sa.Connection, in_force: RulebookSchedule, earlier_head: str | None = None) -> Audit:
    differences = [
        f"the stored rulebook {digest[:12]} was changed" for digest in rulebooks.altered(db)
    ]
    hashes: dict[Stream, str] = {}
    broken: dict[Stream, int] = {}
    head, count, resealed = hashlib.sha256(), 0, journal.resealed(db)
    has_earlier_head = earlier_head in (None, f"0:{head.hexdigest()}")
    for count, row in enumerate(journal.rows(db), 1):
        if journal.hash_of(row, hashes.get(row["stream"], "")) != resealed.get(
            row["id"], row["hash"]
        ):
            broken.setdefault(row["stream"], row["sequence"])
        hashes[row["stream"]] = row["hash"]
        head.update(row["hash"].encode())
        has_earlier_head |= earlier_head == f"{count}:{head.hexdigest()}"
    differences += [f"{stream}: the chain breaks at entry {at}" for stream, at in broken.items()]
    if not has_earlier_head:
        differences.append("the journal no longer begins with what the given head was made of")

    streams = sessions.streams(db)
    markets = [MarketStream(name) for name in in_force.first.haltable_markets]
    notes = []
    for stream in sorted({*streams, *hashes, *markets} - broken.keys(), key=str):
        stored = None
        try:
            stored = sessions.get(db, stream)
            first = next(_session(db, stored) if stored else _other(db, in_force, stream), None)
        except (ValueError, LookupError, InputError) as error:
            first = f"it cannot be replayed: {str(error).partition(chr(10))[0]}"
        if first and stored and _is_earlier(stored.version):
            notes.append(f"{stream} began under {stored.version}, and replays differently: {first}")
        elif first:
            differences.append(f"{stream}: {first}")
    return Audit(count, len(streams), f"{count}:{head.hexdigest()}", differences, notes)


def replay(db: sa.Connection, stored: sessions.SessionRecord) -> Change:
    """What the journal gives, up to where the stored session has got."""
    auction, effects = stored.auction, []
    session = engine.begin(auction, stored.session.delivery_day)
    for entry in journal.entries(db, stored.stream):
        origin = entry.origin.actor, entry.origin.reason
        session, more = engine.apply(auction, session, entry.input, entry.at, *origin)
        effects += more
    session, more = engine.advance(auction, session, stored.session.clock)
    return Change(session, effects + more)


def _is_earlier(version: str) -> bool:
    theirs, ours = ([*map(int, re.findall(r"\d+", each))] for each in (version, __version__))
    return theirs < ours


def _session(db: sa.Connection, stored: sessions.SessionRecord) -> Iterator[str]:
    session, effects = replay(db, stored)
    yield from _messages(effects, history.of_stream(db, stored.stream), Naming.of(stored.auction))
    yield from _fields(session, stored.session)


def _other(db: sa.Connection, in_force: RulebookSchedule, stream: Stream) -> Iterator[str]:
    if isinstance(stream, MarketStream):
        yield from _market(db, in_force, stream)
    elif stream == DESK_STREAM:
        yield from _desk(db, in_force)
    else:
        yield "it has a journal, but no session"


def _market(db: sa.Connection, in_force: RulebookSchedule, stream: MarketStream) -> Iterator[str]:
    halt: Halt | None = None
    effects: list[Effect] = []
    for entry in journal.entries(db, stream):
        if isinstance(entry.input, AboutMarket):
            halt, more = engine.apply_to_market(in_force.at(entry.at), halt, entry.input, entry.at)
            effects += more
    yield from _messages(effects, history.of_stream(db, stream), Naming(in_force.zone))
    if halt != halts.current(db).get(stream.market):
        yield "the stored halt is not the one that the journal gives"


def _desk(db: sa.Connection, in_force: RulebookSchedule) -> Iterator[str]:
    entries = journal.entries(db, DESK_STREAM)
    due = [
        e
        for each in entries
        for e in engine.apply_to_desk(in_force.at(each.at), each.input, each.at)
    ]
    yield from _messages(due, history.of_stream(db, DESK_STREAM), Naming(in_force.zone))


def _messages(due: list[Effect], kept: list[Effect], naming: Naming) -> Iterator[str]:
    def messages_in(effects: list[Effect]) -> Iterator[Message]:
        for each in effects:
            if isinstance(each, Message):  # Version 0.1.0 stored only the words of its reasons.
                worded = (Reason("worded", text=reason_text(r, naming)) for r in each.because)
                yield replace(each, because=tuple(worded))

    def named(message: Message | None) -> str:
        return f"{message.id} at {iso(message.at, naming.zone)}" if message else "nothing"

    for given, stored in zip_longest(messages_in(due), messages_in(kept)):
        if named(given) != named(stored):
            yield f"the history has {named(stored)}, but the journal gives {named(given)}"
        elif given and stored:
            yield from (f"in {named(stored)}, {each}" for each in _fields(given, stored))


def _fields(due: Session | Message, kept: Session | Message) -> Iterator[str]:
    for field in fields(due):
        ours, old = getattr(due, field.name), getattr(kept, field.name)
        if field.compare and ours != old:
            yield f"{field.name} is stored as {_shown(old)}, but the journal gives {_shown(ours)}"


def _shown(value: object) -> str:
    return to_json(sorted(value) if isinstance(value, frozenset) else value).decode()
