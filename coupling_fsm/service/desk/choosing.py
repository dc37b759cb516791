"""Finds the session that an action is meant for, where its operator has not named it in full."""

from dataclasses import replace

from coupling_fsm import inputs
from coupling_fsm.errors import InputError, Mistake
from coupling_fsm.service.desk.previews import Action, Previewer
from coupling_fsm.service.queries import messages
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.streams import DESK_STREAM


def with_its_session(snapshot: Snapshot, previewer: Previewer, action: Action) -> Action:
    """The action for the only session in which it would not be ignored.

    Those under watch come first. An event goes to no other that happens to take it, since
    tomorrow's session takes any capacity, and would then miss a true warning.
    """
    is_for_a_market = action.auction in snapshot.rulebook.haltable_markets
    if is_for_a_market or action.type in inputs.MARKET_EVENTS:
        return action
    if action.auction and action.delivery_day:
        return action
    if action.has_no_session and (action.type != "desk.resent" or _is_a_notice(snapshot, action)):
        return action
    if action.auction:
        snapshot.session(action.auction, None)  # It raises for a name that is unknown.
    elif action.type == "desk.announced":
        raise Mistake(
            "is missing", "Name the auction whose members are to be told.", at=("auction",)
        )

    def fits(stored: SessionRecord) -> bool:
        try:
            return not previewer.preview(snapshot, _given_to(action, stored)).ignored_because
        except (InputError, Mistake):
            return False

    named = [
        each
        for each in snapshot.current()
        if action.auction in (None, each.session.auction)
        and action.delivery_day in (None, each.session.delivery_day)
    ]
    kind, now = inputs.DESK_ACTIONS.get(action.type), snapshot.now
    first = [each for each in named if each.is_under_watch(now)]
    if kind and kind.outlives_the_outcome:
        first = [each for each in named if each.times.watch_from <= now]
    found = [*filter(fits, first)] or [*filter(fits, named if kind else ())]
    # If none fits, the only one that can be meant will say why.
    found = found or first or named
    if len(found) == 1:
        return _given_to(action, found[0])
    raise _not_one(action, found)


def _is_a_notice(snapshot: Snapshot, action: Action) -> bool:
    numbers = (str(each.number) for each in messages.of_stream(snapshot, DESK_STREAM))
    return str(action.fields.get("message")) in numbers


def _given_to(action: Action, stored: SessionRecord) -> Action:
    return replace(action, auction=stored.session.auction, delivery_day=stored.session.delivery_day)


def _not_one(action: Action, found: list[SessionRecord]) -> Mistake:
    at = ("delivery_day" if action.auction else "auction",)
    if not found:
        return Mistake("is missing", "No session is current. Name the auction and its day.", at=at)
    choices = (
        f"--auction {e.session.auction} --delivery-day {e.session.delivery_day}" for e in found
    )
    return Mistake(
        "is needed, since several sessions can be meant", f"Give {', or '.join(choices)}.", at=at
    )
