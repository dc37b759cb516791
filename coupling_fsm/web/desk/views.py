"""Gathers what the board's page and a session's page show."""

from datetime import date
from typing import Any

from coupling_fsm.config import warnings
from coupling_fsm.engine.effects import Message, Received
from coupling_fsm.report.account import account_of
from coupling_fsm.report.view import SessionView, view_of
from coupling_fsm.service.desk.actions import letters_since
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.store.mail.outbox import FAILED
from coupling_fsm.store.sessions import documents, history
from coupling_fsm.store.sessions.history import Record
from coupling_fsm.web.desk import drawing, machine_drawing
from coupling_fsm.web.desk.price_plot import plot
from coupling_fsm.web.desk.rendering import act_url
from coupling_fsm.wording.render import Letter

_MOST_RECORDS_OF_AN_ACTION = 50


def board(snapshot: Snapshot, runtime: Runtime) -> dict[str, Any]:
    found = runtime.board(snapshot)
    return {
        "board": found,
        "drawings": {
            card: drawing.of_the_plan(card.stored, snapshot.now)
            for card in found.unfolded
            if not card.stored.session.outcome
        },
        "unproven": warnings.unproven_messages(runtime.config),
    }


def session(snapshot: Snapshot, runtime: Runtime, auction: str, day: date) -> dict[str, Any]:
    stored, found = snapshot.session(auction, day), runtime.board(snapshot)
    view, card = view_of(snapshot, stored), found.card(stored)
    return {
        "board": found,
        "card": card,
        "account": account_of(snapshot, view, runtime.participants.current, runtime.titles),
        "resendable": {
            row.history_id
            for row in view.deliveries
            if row.status in FAILED and not row.is_replaced
        },
        "void_urls": _void_urls(view),
        "drawing": drawing.of_the_day(view, card.coming, snapshot.now, runtime.titles),
        "machine": machine_drawing.draw(view),
        "prices": plot(view),
        "documents": documents.of_stream(snapshot.db, stored.stream),
    }


def action_after(snapshot: Snapshot, number: int, actor: str) -> tuple[Record, list[Letter]] | None:
    """The operator's first input after this place in the history, and the mail that it let go."""
    records = history.since(snapshot.db, number, _MOST_RECORDS_OF_AN_ACTION)
    inputs = (r for r in records if isinstance(r.effect, Received) and r.effect.actor == actor)
    if not (done := next(inputs, None)):
        return None
    caused = [
        each.id
        for each in records
        if isinstance(each.effect, Message) and each.effect.at == done.effect.at
    ]
    return done, letters_since(snapshot.db, done.stream, done.id, until=max(caused, default=0))


def _void_urls(view: SessionView) -> dict[int, str]:
    """By number, for each report that a voiding would take back."""
    found = {}
    for subject, (*_, (number, report)) in view.voidable.standing.items():
        if view.stored.session.reports_of(subject):
            named = {
                key: subject for key in ("border", "party") if report.fields.get(key) == subject
            }
            found[number] = act_url(view.stored, "desk.voided", event=report.type, **named)
    return found
