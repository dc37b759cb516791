"""Weighs a partner's report by when it happened, since retries cross and files wait."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter, ValidationError

from coupling_fsm import engine
from coupling_fsm.engine.alerts import EventIgnored, NothingToUndo, OldNews
from coupling_fsm.engine.effects import AlertCleared, AlertRaised, Received
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.inputs import AboutMarket, Event, OutdatedReport
from coupling_fsm.inputs.parsing import as_declared
from coupling_fsm.market_time import DAWN_OF_TIME
from coupling_fsm.rulebook.model.vocabulary import facts_changed_by
from coupling_fsm.service.writing import outages
from coupling_fsm.service.writing.alerting import alert_once, is_open
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.sessions import SessionRecord, halts, history
from coupling_fsm.store.sessions.journal import Origin
from coupling_fsm.streams import MarketStream, Stream

_INSTANT = TypeAdapter(datetime)
_CLOCKS_DIFFER_BY = timedelta(minutes=5)
_LATEST_REPORTS = 200


def timestamp_of(transaction: Transaction, given: object) -> datetime | None:
    """None if it is no time, or lies ahead, since it would then overrule all that follows."""
    with suppress(ValidationError, OverflowError):
        at = _INSTANT.validate_python(given)
        at = at.replace(tzinfo=at.tzinfo or ZoneInfo(transaction.rulebooks.zone)).astimezone(UTC)
        if at <= max(transaction.now, transaction.clock.real_now) + _CLOCKS_DIFFER_BY:
            return at
    return None


def apply_to_session(
    transaction: Transaction, stored: SessionRecord, event: Event, origin: Origin
) -> Received:
    auction, before, rule = stored.auction, stored.session, stored.auction.rule_of(event)
    assert rule, "it was parsed by its rule"
    if facts_changed_by(rule.do) and (later := _later_reports(transaction, stored.stream, origin)):
        declared = (as_declared(auction, Event.of(each.type, **each.fields)) for each in later)
        events = [each for each in declared if isinstance(each, Event)]
        if engine.is_undone_by(auction, before, event, events, transaction.now):
            outdated = OutdatedReport(report=event, overtaken_at=later[-1].timestamp)
            return transaction.apply_input(stored, outdated, origin)
    received = transaction.apply_input(stored, event, origin)
    only_undoes = bool(rule.words) and rule.words <= {"remove", "clear"}
    is_idle = not received.ignored_because and stored.session.facts == before.facts
    if only_undoes and is_idle and not origin.timestamp:
        alert_once(transaction, stored.stream, NothingToUndo(event=event.type, source=origin.actor))
    return received


def apply_to_market(
    transaction: Transaction, event: AboutMarket, origin: Origin, lay_since: datetime | None
) -> Received:
    """`lay_since` is the real time at which it came into a folder, if it came as a file."""
    stream, now = MarketStream(event.market), transaction.now
    report = Event.of(event.type, **event.given_fields())
    if later := _later_reports(transaction, stream, origin):
        why = Reason("overtaken", at=later[-1].timestamp)
        ignored = AlertRaised(now, EventIgnored(event=event.type, because=why), one_off=True)
        received = Received.of(event, now, why)
        outdated = OutdatedReport(report=report, overtaken_at=why.at)
        transaction.add_to_journal(stream, outdated, origin, [received, ignored])
    elif since := _waited_since(transaction, origin.timestamp, lay_since):
        received = Received.of(event, now, Reason("old_news"))
        transaction.add_to_journal(stream, OutdatedReport(report=report), origin, [received])
        _show_as_old_news(transaction, event, report, origin, since)
    else:
        received = transaction.apply_to_market(event, origin)
        if received.ignored_because == Reason("not_halted") and not origin.timestamp:
            alert_once(transaction, stream, NothingToUndo(event=event.type, source=origin.actor))
    return received


def _later_reports(transaction: Transaction, stream: Stream, origin: Origin) -> list[Received]:
    """Those of the same partner's that came first and happened later, in the order they did."""
    if not (happened := origin.timestamp):
        return []
    came = history.inputs_of(transaction.db, stream, _LATEST_REPORTS)
    later = [e for e in came if e.actor == origin.actor and e.timestamp and e.timestamp > happened]
    return sorted(later, key=lambda each: each.timestamp or happened)


def _waited_since(
    transaction: Transaction, timestamp: datetime | None, lay_since: datetime | None
) -> datetime | None:
    """When it was reported, if it has since waited through a long outage."""
    state, now, real = transaction.state, transaction.now, transaction.clock.real_now
    grace = timedelta(seconds=transaction.settings.grace_seconds)
    back_at = now if outages.is_long(transaction) else state.back_at
    # In a drill, a partner may go by either clock.
    is_fresh = timestamp and min(abs(now - timestamp), abs(real - timestamp)) <= grace
    if timestamp and back_at and timestamp < back_at and not is_fresh:
        return timestamp
    # A folder that could not be read has been in an outage of its own.
    too_old = max(real - max(grace, _CLOCKS_DIFFER_BY), state.real_back_at or DAWN_OF_TIME)
    if lay_since and lay_since < too_old:
        return timestamp or state.clock_at(lay_since)
    return None


def _show_as_old_news(
    transaction: Transaction, event: AboutMarket, report: Event, origin: Origin, since: datetime
) -> None:
    stream, halt = MarketStream(event.market), halts.current(transaction.db).get(event.market)
    would_be, _ = engine.apply_to_market(transaction.rulebook, halt, event, transaction.now)
    alert = OldNews(
        market=event.market,
        partner=origin.actor.removeprefix("partner "),
        report=report,
        since=since,
        changes_nothing=would_be == halt,
        repeats=would_be != halt,
    )
    if is_open(transaction, stream, alert):
        transaction.record(stream, AlertCleared(transaction.now, alert))
    alert_once(transaction, stream, alert)
