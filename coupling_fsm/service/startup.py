"""What a start does: set the clock, account for the time away, and follow the config."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any

from coupling_fsm.config.loader import Config
from coupling_fsm.engine.effects import AlertRaised
from coupling_fsm.errors import Mistake
from coupling_fsm.market_time import iso
from coupling_fsm.rulebook.inputs import ApprovalRequired, Input, OutageBegan
from coupling_fsm.service import outages, planner
from coupling_fsm.service.ledger import SERVICE, Ledger
from coupling_fsm.service.mailroom import webhook_channels
from coupling_fsm.store import halts, outbox, rulebooks, sent_mail
from coupling_fsm.store.history import SERVICE_STREAM
from coupling_fsm.store.service_state import ServiceState
from coupling_fsm.store.sessions import SessionRecord


@dataclass(frozen=True)
class Drill:
    start: datetime
    speed: float = 1


def presence_for(
    config: Config,
    drill: Drill | None,
    last: ServiceState | None,
    real_now: datetime,
    *,
    joins: bool,
) -> ServiceState:
    """The clock of this run. A node that joins others takes theirs as it finds it."""
    if last and last.is_drill and not drill:
        fix = "Give --drill-start, or name another database for live use."
        raise Mistake("is a drill's database", fix)
    if last and drill and not last.is_drill:
        raise Mistake("is a live database", "Name another database for the drill.")
    settings = config.settings
    terms: dict[str, Any] = {
        "mode": settings.mode,
        "rulebook": config.rulebooks.first.digest,
        "rulebook_from": {str(day): each.digest for day, each in config.rulebooks.later},
        "auctions": config.auctions,
        "approval": config.approval,
    }
    if last and joins:
        return replace(last, **terms)
    if last and drill and drill.start < last.market_seen:
        cause = f"has a drill that already reached {iso(last.market_seen, config.rulebooks.zone)}"
        raise Mistake(cause, "Give a later --drill-start, or name a new database.")
    market_seen = last.market_seen if last else drill.start if drill else real_now
    ours = ServiceState(
        **terms, market_seen=market_seen, real_seen=last.real_seen if last else real_now
    )
    if drill:
        return replace(
            ours, drill_start=drill.start, drill_anchor=real_now, drill_speed=drill.speed
        )
    return ours


def resume(ledger: Ledger, last: ServiceState | None, *, joins: bool) -> None:
    if last and joins:
        planner.create_since(ledger, last.market_seen)
    elif last:
        outages.begin(ledger)
    went_live = bool(last and last.mode == "observe" != ledger.state.mode)
    ledger.for_each_running(partial(_follow_config, ledger, went_live=went_live))
    if last:
        ledger.for_each_running(partial(_warn_of_an_old_rulebook, ledger, last))
    if went_live:
        _warn_of_unannounced_halts(ledger)
    elif last and last.mode != ledger.state.mode:
        _withdraw_live_mail(ledger)
    channels = [*outbox.MAIL, *webhook_channels(ledger.config.settings)]
    sent_mail.withdraw(ledger.db, "withdrawn, because the config no longer names it", but=channels)
    outages.end(ledger)
    planner.adopt_running(ledger)


def _follow_config(ledger: Ledger, stored: SessionRecord, *, went_live: bool) -> None:
    approval = stored.rulebook.needing_approval(ledger.state.approval)
    if stored.session.needs_approval != frozenset(approval):
        ledger.give(stored, ApprovalRequired(messages=approval))
    if stored.session.auction not in ledger.state.auctions and not stored.session.is_down:
        ledger.give(stored, OutageBegan(since=ledger.now))
    # The market has not heard what the desk heard, so it cannot just be told the rest.
    if went_live and stored.times.watch_from <= ledger.now and not stored.session.hold:
        origin = replace(SERVICE, reason="the mode changed from observe to live")
        ledger.give(stored, Input(type="desk.held"), origin)


def _warn_of_an_old_rulebook(ledger: Ledger, last: ServiceState, stored: SessionRecord) -> None:
    day = stored.session.delivery_day
    before, now = rulebooks.in_force(ledger.db, last).on(day), ledger.rulebooks.on(day)
    if now.digest not in (before.digest, stored.rulebook.digest):
        text = f"The config now gives this day {now.name}, but it keeps the rulebook it began with."
        advice = "Check its deadlines. Postpone one, or hold the session, if it would be wrong."
        alert = AlertRaised(ledger.now, "rulebook_changed", text, advice, one_off=True)
        ledger.alert(stored.stream, alert)


def _warn_of_unannounced_halts(ledger: Ledger) -> None:
    for market in halts.current(ledger.db):
        text = f"{market} is halted, and in observe mode the market was not told of halts."
        advice = "If it does not know, tell it. It will be told when trading resumes."
        alert = AlertRaised(ledger.now, "halt_unannounced", text, advice, one_off=True)
        ledger.alert(halts.stream_of(market), alert)


def _withdraw_live_mail(ledger: Ledger) -> None:
    why = "withdrawn, because the mode changed to observe"
    sent_mail.withdraw(ledger.db, why, but=outbox.MAIL)
    if count := sent_mail.withdraw(ledger.db, why, but=[outbox.DESK]):
        text = f"Market mail was still owed ({count} copies). It is {why}."
        advice = "Each session's page shows who was not told."
        alert = AlertRaised(ledger.now, "mail_withdrawn", text, advice, one_off=True)
        ledger.alert(SERVICE_STREAM, alert)
