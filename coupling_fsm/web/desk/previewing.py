"""Gathers what an action's page shows: its form or its preview, and what has happened meanwhile."""

from collections.abc import Collection
from typing import Any

from coupling_fsm.errors import InputError, Problem, blaming, unknown
from coupling_fsm.inputs import DESK_ACTIONS, MARKET_EVENTS
from coupling_fsm.inputs.parsing import input_types, known_to
from coupling_fsm.parsing.fields import KnownNames
from coupling_fsm.service.desk.board import deadlines_of
from coupling_fsm.service.desk.previews import Action, Preview
from coupling_fsm.service.queries import messages
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.store.sessions import SessionRecord, history, journal
from coupling_fsm.store.sessions.history import Record
from coupling_fsm.streams import MarketStream, Stream
from coupling_fsm.web.access import Form, first
from coupling_fsm.web.desk import forms
from coupling_fsm.wording.naming import track_title
from coupling_fsm.wording.titles import Titles

_MOST_CHANGES = 30


def prepare(runtime: Runtime, action: Action, form: Form, snapshot: Snapshot) -> dict[str, Any]:
    markets, titles, stored = snapshot.rulebook.haltable_markets, runtime.titles, None
    known = KnownNames({"market": {name: titles.of_market(name) for name in markets}})
    allowed, subject = tuple(MARKET_EVENTS), ""
    if action.auction and action.auction in markets:
        allowed, subject = ("desk.resent", "desk.explained"), titles.of_market(action.auction)
        known = KnownNames({"message": _issued(snapshot, MarketStream(action.auction), titles, 1)})
    elif action.auction and action.delivery_day:
        stored = snapshot.session(action.auction, action.delivery_day)
        allowed, subject = input_types(stored.auction), titles.of_stream(stored.stream)
        known = _choices(snapshot, stored, action.type, titles)
    if action.type not in allowed:
        raise unknown("action", action.type, allowed, at=("type",))

    auction = stored.auction if stored else None
    fields = forms.fields_of(auction, action.type, known, snapshot.rulebook.languages)
    done_at, shown = journal.time_of(snapshot.db, action.operator, action.form_id), None
    problems: tuple[Problem, ...] = ()
    if not done_at and "edit" not in form and (action.fields or not fields):
        try:
            with blaming():
                shown = runtime.previewer.preview(snapshot, action)
        except InputError as error:
            problems = error.problems
    postpones = auction and any("postpone" in rule.words for rule in auction.rules_for(action.type))
    return {
        "title": forms.title_of(auction, action.type),
        "subject": subject,
        "asks_why": not (
            action.type in DESK_ACTIONS and DESK_ACTIONS[action.type].is_its_own_reason
        ),
        "fields": fields,
        "carried": forms.ABOUT,
        "shown": shown,
        "problems": problems,
        "done_at": done_at,
        "changes": _changes(snapshot, shown, first(form, "_seen")),
        "deadlines": deadlines_of(stored) if stored and postpones else [],
        "back": page_of(action, markets),
    }


def page_of(action: Action, markets: Collection[str]) -> str:
    """Where the operator goes afterwards."""
    if not action.delivery_day:
        return "/"
    if action.auction in markets:
        return f"/halts/{action.auction}/{action.delivery_day}"
    page = f"/sessions/{action.auction}/{action.delivery_day}"
    return f"{page}/report" if action.type == "desk.explained" else page


def _choices(snapshot: Snapshot, stored: SessionRecord, kind: str, titles: Titles) -> KnownNames:
    auction, session = stored.auction, stored.session
    names = dict(known_to(auction, session.delivery_day, kind).names)
    for key in names.keys() & {"outcome", "track"}:
        names[key] = {name: track_title(auction, name) for name in names[key]}
    if kind in ("desk.offer_sent", "desk.offer_dismissed"):
        names["message"] = [offer.message for offer in session.offers]
    elif kind == "desk.approved":
        approvable = snapshot.rulebook.decoupling_messages if session.open_doubts else ()
        names["message"] = sorted(
            {*session.needs_approval, *set(approvable) & set(auction.messages)}
        )
    if kind in ("desk.announced", "desk.resent"):
        names["message"] = _issued(snapshot, stored.stream, titles)
    else:
        ids = names["message"]
        names["message"] = {each: titles.of_id(each, stored.stream, snapshot.now) for each in ids}
    return KnownNames(names)


def _issued(snapshot: Snapshot, stream: Stream, titles: Titles, latest: int = 0) -> dict[str, str]:
    """A stream's messages, or only its latest few, as the choices of a form."""
    zone = snapshot.rulebooks.zone
    return {
        str(each.number): f"{each.in_words(zone)}: {titles.letters.title_of(each.message)}"
        for each in messages.of_stream(snapshot, stream)[-latest:]
    }


def _changes(snapshot: Snapshot, shown: Preview | None, version: str) -> list[Record]:
    """What has happened since the preview that the operator last read."""
    if not (shown and version.isdecimal() and len(version) < 10):
        return []
    records = history.since(snapshot.db, int(version), _MOST_CHANGES, stream=shown.stream)
    return [each for each in records if not each.effect.kind.startswith("alert")]
