"""A session's account: what happened, why, who did it, and how late it was."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from coupling_fsm.engine import effects
from coupling_fsm.inputs import is_an_operator
from coupling_fsm.market.calendar import deadlines
from coupling_fsm.market_time import iso
from coupling_fsm.members.directory import Directory
from coupling_fsm.notify.mime import read_letter
from coupling_fsm.report.delays import delays, seconds_late
from coupling_fsm.report.failures import failures
from coupling_fsm.rulebook.model.names import NO_RESULTS
from coupling_fsm.scenario.trace import Trace, trace_of
from coupling_fsm.service.queries.messages import (
    Voidable,
    issued_in,
    voidable_in,
    why_not_to_the_market,
)
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.mail import sent_mail
from coupling_fsm.store.mail.outbox import SENT
from coupling_fsm.store.mail.sent_mail import Delivery
from coupling_fsm.store.sessions import SessionRecord, documents, history
from coupling_fsm.store.sessions.history import Record
from coupling_fsm.streams import Stream
from coupling_fsm.wording.naming import Naming, track_title
from coupling_fsm.wording.narration import describe_input, headline, narrate
from coupling_fsm.wording.reasons import reason_text, why_ignored
from coupling_fsm.wording.render import Letter, ModeFlags
from coupling_fsm.wording.titles import Titles

Account = dict[str, Any]


@dataclass(frozen=True)
class StreamView:
    """A history with its mail."""

    stream: Stream
    naming: Naming
    records: list[Record]
    all_deliveries: list[sent_mail.Delivery]
    """With those that a resend has followed."""
    is_drill: bool

    @property
    def zone(self) -> str:
        return self.naming.zone

    @cached_property
    def deliveries(self) -> list[sent_mail.Delivery]:
        return sent_mail.that_count(self.all_deliveries)

    @cached_property
    def not_to_the_market(self) -> dict[int, str]:
        """By number, the messages that the market was not sent for real, each with the reason."""
        return {
            record.id: why
            for record in self.records
            if isinstance(record.effect, effects.Message)
            and (why := why_not_to_the_market(record.is_observed, self.is_drill))
        }

    @cached_property
    def history(self) -> list[effects.Effect]:
        return [record.effect for record in self.records]

    @cached_property
    def voidable(self) -> Voidable:
        return voidable_in(self.records)


@dataclass(frozen=True)
class SessionView(StreamView):
    """A session with its history and its mail."""

    stored: SessionRecord

    @property
    def trace(self) -> Trace:
        marks = self.not_to_the_market
        mail = [
            {"id": each.label, "to": each.recipient, "status": each.status, "reply": each.reply}
            | {"number": each.history_id, "not_to_the_market": marks.get(each.history_id)}
            for each in self.deliveries
        ]
        zone = self.stored.auction.zone
        trace = trace_of(self.stored.session, self.history, self.naming)
        marked = [
            {"at": iso(effect.at, zone), "id": effect.id, "because": marks[record.id]}
            for record in self.records
            if record.id in marks and isinstance(effect := record.effect, effects.Message)
        ]
        return trace | {"deliveries": mail, "not_to_the_market": marked, "clearing": self.clearing}

    @property
    def clearing(self) -> dict[str, Any] | None:
        rulebook, session = self.stored.rulebook, self.stored.session
        if session.outcome and rulebook.clearing and rulebook.clearing.auction == session.auction:
            return deadlines(rulebook, session.delivery_day, session.outcome)
        return None


def view_of(snapshot: Snapshot, stored: SessionRecord) -> SessionView:
    records = history.records_of(snapshot.db, stored.stream)
    deliveries = sent_mail.of_stream(snapshot.db, stored.stream)
    naming = replace(Naming.of(stored.auction), day=stored.trading_day)
    is_drill = snapshot.state.is_drill
    return SessionView(stored.stream, naming, records, deliveries, is_drill, stored)


def account_of(
    snapshot: Snapshot, view: SessionView, directory: Directory, titles: Titles
) -> Account:
    stored, zone = view.stored, view.stored.auction.zone
    state = view.trace
    return {
        "auction": state["auction"],
        "delivery_day": state["delivery_day"],
        "title": titles.of_stream(stored.stream),
        "trading_day": str(stored.trading_day),
        "rulebook": {"name": stored.rulebook.name, "digest": stored.rulebook.digest},
        **{key: state[key] for key in ("outcome", "held", "track", "timelines", "windows")},
        **{key: state[key] for key in ("shadow_auctions", "clearing")},
        "decoupled": sorted(stored.session.decoupled),
        "outcome_in_words": _outcome_in_words(view),
        "decoupled_in_words": _decoupled_in_words(view),
        "delays": delays(stored, view.records, titles),
        "documents": [
            {"number": number, "at": iso(each.at, zone), "from": each.actor, "kind": each.kind}
            | {"id": each.id, "revision": each.revision, "status": each.status}
            for number, each in documents.of_stream(snapshot.db, stored.stream).items()
        ],
        **common_parts(snapshot, view, directory, titles),
    }


def common_parts(
    snapshot: Snapshot, view: StreamView, directory: Directory, titles: Titles
) -> Account:
    """What the accounts of a session and of a market's halts both have."""
    letters: dict[int, list[Letter]] = defaultdict(list)
    numbers = {record.id for record in view.records}
    for number, content in sent_mail.contents(snapshot.db, view.stream):
        if number in numbers and (letter := read_letter(content)) not in letters[number]:
            letters[number].append(letter)
    return {
        "written_at": iso(snapshot.now, view.zone),
        "zone": view.zone,
        "drill": view.is_drill,
        "explanation": _explanation(view),
        "messages": list(_messages(view, directory, titles, letters)),
        "failures": [*_failures(snapshot, view, directory, titles)],
        "actions": list(_actions(view, titles)),
        "timeline": list(_timeline(view, titles)),
    }


def _failures(
    snapshot: Snapshot, view: StreamView, directory: Directory, titles: Titles
) -> Iterator[Account]:
    calls = [each for each in view.history if isinstance(each, effects.ToldByPhone)]
    tries: dict[int, list[Delivery]] = defaultdict(list)
    for row in view.all_deliveries:
        tries[row.history_id].append(row)
    for record in view.records:
        if not isinstance(message := record.effect, effects.Message):
            continue
        found = failures(tries[record.id], directory, calls, snapshot.real_now(), view.zone)
        titled = titles.of_message(message) if found else ""
        for each in found:
            about = {"message": titled, "issued": iso(message.at, view.zone)}
            said = {"reply": each.reply, "in_the_end": each.in_the_end}
            yield _recipient(each.delivery, directory, view.zone) | about | said


def _outcome_in_words(view: SessionView) -> str:
    session = view.stored.session
    if session.outcome:
        return track_title(view.stored.auction, session.outcome)
    if view.stored.has_assumed_results:
        return "None is recorded. No partner reports the results, so they are assumed"
    if session.expired:
        return "None was recorded before delivery began, so the session has expired"
    return "None yet, and the session is held" if session.hold else "None yet"


def _decoupled_in_words(view: SessionView) -> str:
    session = view.stored.session
    if session.outcome == NO_RESULTS:
        return "The auction gave no results, so it coupled no border"
    listed = ", ".join(sorted(session.decoupled))
    if session.outcome in (None, view.stored.auction.first_track):
        return listed or "No border"
    closings = (
        e for e in view.history if isinstance(e, effects.Received) and e.type == "desk.closed"
    )
    if any(not each.ignored_because for each in closings):
        by_hand = "The session was closed by hand, so its borders may not all be recorded"
        return f"{listed}. {by_hand}" if listed else by_hand
    return listed or "The rulebook names no border"


def _explanation(view: StreamView) -> Account | None:
    for each in reversed(view.history):
        if isinstance(each, effects.Received) and each.type == "desk.explained":
            parts = ("cause", "impact", "remedy", "remit_reference")
            written = {"by": each.actor, "at": iso(each.at, view.zone)}
            return {part: each.fields.get(part) for part in parts} | written
    return None


def _timeline(view: StreamView, titles: Titles) -> Iterator[dict[str, Any]]:
    for record in view.records:
        remark = ""
        if why := view.not_to_the_market.get(record.id):
            remark = f": {not_sent(why)}"
        elif voiding := view.voidable.voided.get(record.id):
            remark = f": VOIDED by {voiding.actor} at {view.naming.time(voiding.at)}"
        line, plain = (
            narrate(record.effect, view.naming),
            headline(titles, view.stream, record.effect),
        )
        yield {
            "number": record.id,
            "at": iso(record.effect.at, view.zone),
            "kind": line.kind,
            "text": line.text + remark,
            "headline": plain and plain.text + remark,
            "gravity": plain.gravity if plain else "plain",
        }


def taken_back(message: Account) -> list[str]:
    """Why one of an account's messages no longer stands as it was sent."""
    corrections = [f"Corrected by No. {each['number']}" for each in message["corrected_by"]]
    return corrections + (["Its report was voided"] if message["rests_on_a_voided_report"] else [])


def not_sent(why: str) -> str:
    return f"not sent to the market ({why})"


def _messages(
    view: StreamView, directory: Directory, titles: Titles, letters: dict[int, list[Letter]]
) -> Iterator[dict[str, Any]]:
    zone, waiting_since = view.zone, {}
    issued = {each.number: each for each in issued_in(view.records)}
    retracted = view.stored.session.retracted if isinstance(view, SessionView) else ()
    for record in view.records:
        effect = record.effect
        if isinstance(effect, effects.StepChanged):
            waiting_since[effect.number or effect.message] = (
                effect.at if effect.change == "waits" else None
            )
        if not isinstance(effect, effects.Message):
            continue
        due = effect.due_at or waiting_since.get(effect.step or effect.id) or effect.at
        deliveries = [each for each in view.deliveries if each.history_id == record.id]
        tries = [each for each in view.all_deliveries if each.history_id == record.id]
        taken = [
            d.tried_at - tries[0].queued_at for d in deliveries if d.tried_at and d.status == SENT
        ]
        counting = set(deliveries)
        flags = ModeFlags(view.is_drill, record.is_observed)  # For one that no mail has carried.
        texts = letters[record.id] or titles.letters.of(effect, flags)[0].values()
        yield {
            "number": record.id,
            "at": iso(effect.at, zone),
            "id": effect.id,
            "title": titles.letters.title_of(effect),
            "texts": [{"subject": each.subject, "text": each.text} for each in texts],
            "not_to_the_market": view.not_to_the_market.get(record.id),
            "corrected_by": [
                {"number": each.number, "at": iso(each.message.at, zone)}
                for each in issued[record.id].corrections_among(issued.values())
            ],
            "rests_on_a_voided_report": (effect.id, effect.at) in retracted,
            "variant": effect.variant,
            "step": effect.step,
            "source": effect.source,
            "because": [reason_text(each, view.naming) for each in effect.because],
            "late_seconds": seconds_late(effect.at, due),
            "delivery": dict(Counter(each.status for each in deliveries)),
            "slowest_delivery_seconds": round(max(taken).total_seconds(), 3) if taken else None,
            "recipients": [_recipient(each, directory, zone) for each in deliveries],
            "other_tries": [_recipient(d, directory, zone) for d in tries if d not in counting],
        }


def _recipient(delivery: Delivery, directory: Directory, zone: str) -> dict[str, Any]:
    names = [each.name for each in directory.members_at(delivery.recipient)]
    return {
        "to": delivery.recipient,
        "member": "; ".join(name for name in names if name != delivery.recipient) or None,
        "status": delivery.status,
        "at": delivery.answered_at and iso(delivery.answered_at, zone),
        "attempts": delivery.attempts,
        "reply": delivery.reply,
    }


def _actions(view: StreamView, titles: Titles) -> Iterator[dict[str, Any]]:
    zone = view.zone
    for each in view.history:
        if isinstance(each, effects.AlertAcknowledged | effects.ToldByPhone):
            what, reason, ignored = narrate(each, view.naming).text, "", None
        elif isinstance(each, effects.Received) and is_an_operator(each.actor):
            what, reason, ignored = (
                describe_input(each, zone),
                each.reason,
                why_ignored(each, view.naming),
            )
        else:
            continue
        plain = headline(titles, view.stream, each)
        yield {
            "at": iso(each.at, zone),
            "headline": plain and plain.text,
            "by": each.actor,
            "what": what,
            "reason": reason,
            "ignored_because": ignored,
        }
