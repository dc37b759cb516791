"""A session's account: what happened, why, who did it, and how late it was."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from coupling_fsm.config.members import Directory
from coupling_fsm.engine.effects import (
    AlertAcknowledged,
    Message,
    Received,
    StepChanged,
    ToldByPhone,
)
from coupling_fsm.engine.narration import describe_input, narrate
from coupling_fsm.market_time import iso
from coupling_fsm.report.view import SessionView
from coupling_fsm.rulebook.inputs import is_an_operator
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import documents
from coupling_fsm.store.outbox import SENT
from coupling_fsm.store.sent_mail import Delivery

Account = dict[str, Any]


def account_of(snapshot: Snapshot, view: SessionView, directory: Directory) -> Account:
    stored, zone = view.stored, view.stored.auction.zone
    state = view.trace
    return {
        "auction": state["auction"],
        "delivery_day": state["delivery_day"],
        "written_at": iso(snapshot.now, zone),
        "drill": snapshot.state.is_drill,
        "rulebook": {"name": stored.rulebook.name, "digest": stored.rulebook.digest},
        **{key: state[key] for key in ("outcome", "held", "track", "timelines", "windows")},
        **{key: state[key] for key in ("shadow_auctions", "clearing")},
        "decoupled": sorted(stored.session.decoupled),
        "delays": list(_delays(view)),
        "messages": list(_messages(view, directory)),
        "actions": list(_actions(view)),
        "documents": [
            {"number": number, "at": iso(each.at, zone), "from": each.actor, "kind": each.kind}
            | {"id": each.id, "revision": each.revision, "status": each.status}
            for number, each in documents.of_stream(snapshot.db, stored.stream).items()
        ],
        "timeline": list(_timeline(view)),
    }


def _timeline(view: SessionView) -> Iterator[dict[str, Any]]:
    zone = view.stored.auction.zone
    for record in view.records:
        line, why = narrate(record.effect, zone), view.not_to_the_market.get(record.id)
        text = f"{line.text}: {not_sent(why)}" if why else line.text
        yield {"at": iso(record.effect.at, zone), "kind": line.kind, "text": text}


def not_sent(why: str) -> str:
    return f"not sent to the market ({why})"


def _delays(view: SessionView) -> Iterator[dict[str, Any]]:
    """Each awaited event against its normal time. One that was voided never came."""
    auction, zone = view.stored.auction, view.stored.auction.zone
    arrivals: dict[tuple[str, str], list[datetime]] = {}
    for each in view.history:
        if isinstance(each, Received) and not each.ignored_because:
            if each.type == "desk.voided":
                subject = each.fields.get("border") or each.fields.get("party") or ""
                arrivals[each.fields["event"], subject].pop()
            else:
                subject = each.fields.get(auction.subject_of(each.type) or "", "")
                arrivals.setdefault((each.type, subject), []).append(each.at)
    for procedure in auction.procedures.values():
        normal = view.stored.times.at(procedure.normal_time)
        for subject in ("".join(each.values()) for each in auction.awaited(procedure.awaits)):
            came = next(iter(arrivals.get((procedure.awaits, subject), ())), None)
            yield {
                "event": f"{procedure.awaits} {subject}".strip(),
                "normal_time": iso(normal, zone),
                "came_at": came and iso(came, zone),
                "late_seconds": came and _seconds_late(came, normal),
            }


def _messages(view: SessionView, directory: Directory) -> Iterator[dict[str, Any]]:
    zone, waiting_since = view.stored.auction.zone, {}
    for record in view.records:
        effect = record.effect
        if isinstance(effect, StepChanged):
            waiting_since[effect.number] = effect.at if effect.change == "waits" else None
        if not isinstance(effect, Message):
            continue
        due = waiting_since.get(effect.step or 0) or effect.at
        deliveries = [each for each in view.deliveries if each.history_id == record.id]
        tries = [each for each in view.all_deliveries if each.history_id == record.id]
        taken = [
            d.tried_at - tries[0].queued_at for d in deliveries if d.tried_at and d.status == SENT
        ]
        counting = set(deliveries)
        yield {
            "number": record.id,
            "at": iso(effect.at, zone),
            "id": effect.id,
            "not_to_the_market": view.not_to_the_market.get(record.id),
            "variant": effect.variant,
            "step": effect.step,
            "source": effect.source,
            "because": list(effect.because),
            "late_seconds": _seconds_late(effect.at, due),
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


def _actions(view: SessionView) -> Iterator[dict[str, Any]]:
    zone = view.stored.auction.zone
    for each in view.history:
        if isinstance(each, AlertAcknowledged | ToldByPhone):
            what, reason, ignored = narrate(each, zone).text, "", None
        elif isinstance(each, Received) and is_an_operator(each.actor):
            what, reason, ignored = describe_input(each, zone), each.reason, each.ignored_because
        else:
            continue
        yield {
            "at": iso(each.at, zone),
            "by": each.actor,
            "what": what,
            "reason": reason,
            "ignored_because": ignored,
        }


def _seconds_late(instant: datetime, due: datetime) -> int:
    return max(0, int((instant - due).total_seconds()))
