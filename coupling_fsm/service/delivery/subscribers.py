"""Fills each subscriber's queue from the stored notifications, so that none misses a number.

It goes by how far each has got, and not by who was listed when a notification was made.
"""

from collections.abc import Iterator
from typing import Any

from coupling_fsm.engine.effects import HaltChanged
from coupling_fsm.notify import notifications as outgoing
from coupling_fsm.service.delivery import routing
from coupling_fsm.service.delivery.channels import Channel, Notification
from coupling_fsm.service.delivery.routing import Router
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.mail import notifications, outbox, subscriptions
from coupling_fsm.store.mail.subscriptions import Subscription
from coupling_fsm.store.sessions import halts, history
from coupling_fsm.streams import NOTIFICATIONS

_MOST_AT_ONCE = 200
_HALTS_LOOKED_AT = 1000


def fill_queues(router: Router, transaction: Transaction) -> None:
    """It runs as each transaction ends."""
    db, flags, channels = transaction.db, routing.flags_of(transaction.state), _channels(router)
    behind = subscriptions.behind(db) if channels and not flags.observe else []
    for each in (each for each in behind if each.queue in channels):
        owed, last = (
            notifications.bodies_after(db, each.queued_until, _MOST_AT_ONCE),
            history.last_id(db),
        )
        for _, kind, body in owed:
            item = Notification(NOTIFICATIONS, kind, flags, body)
            routing.queue(transaction, [channels[each.queue]], item, last)
        subscriptions.save(db, [each._replace(queued_until=owed[-1][0])])


def follow_config(router: Router, transaction: Transaction) -> None:
    """At a start, before the queues are emptied that nothing will send.

    A new name may be a renamed subscriber, so it goes on from where any that has just gone stopped.
    """
    db, listed, places = transaction.db, _channels(router), {}
    before = subscriptions.load(db)
    for each in before:
        is_sent = each.queue in listed and transaction.state.mode != "observe"
        unsent = 0 if is_sent else outbox.count_pending(db, each.queue)
        places[each.queue] = notifications.places_before(db, each.queued_until, unsent)
    gone = (places[each.queue] for each in before if each.is_listed and each.queue not in listed)
    places = dict.fromkeys(listed, min(gone, default=notifications.last_sequence(db))) | places
    subscriptions.save(db, (Subscription(*each, each[0] in listed) for each in places.items()))


def tell_of_unannounced_halts(transaction: Transaction) -> Iterator[HaltChanged]:
    """After a spell in observe mode, tell of each market that is not as it was last said to be."""
    db, zone = transaction.db, transaction.rulebooks.zone
    told = [
        each
        for kind in ("market.halted", "market.resumed")
        for each in notifications.before(db, kind, notifications.LAST_POSSIBLE, _HALTS_LOOKED_AT)
    ]
    told.sort(key=lambda each: each["sequence"])
    latest = {each["data"]["market"]: each["data"] for each in told}
    for market in transaction.rulebook.haltable_markets:
        change = HaltChanged(transaction.now, market, halts.current(db).get(market))
        news, resumed = outgoing.of_effect(change, None, zone), {"market": market}
        assert news, "every halt and resumption is news"
        if news.data.model_dump() != latest.get(market, resumed) | {"drill": False}:
            routing.notify(transaction, news, change)
            yield change


def _channels(router: Router) -> dict[str, Channel[Any]]:
    return {each.queues[0]: each for each in router.channels if Notification in each.carries}
