"""A session's account: what happened, why, who did it, and how late it was."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from coupling_fsm.engine.effects import AlertAcknowledged, Message, Received, StepChanged
from coupling_fsm.engine.narration import describe_input, narrate
from coupling_fsm.market_time import iso
from coupling_fsm.report.view import SessionView
from coupling_fsm.rulebook.inputs import is_an_operator
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import documents

Account = dict[str, Any]


def account_of(snapshot: Snapshot, view: SessionView) -> Account:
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
        "messages": list(_messages(view)),
        "actions": list(_actions(view)),
        "documents": [
            {"number": number, "at": iso(each.at, zone), "from": each.actor, "kind": each.kind}
            | {"id": each.id, "revision": each.revision, "status": each.status}
            for number, each in documents.of_stream(snapshot.db, stored.stream).items()
        ],
        "timeline": [
            {"at": iso(effect.at, zone), "kind": line.kind, "text": line.text}
            for effect in view.history
            for line in [narrate(effect, zone)]
        ],
    }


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


def _messages(view: SessionView) -> Iterator[dict[str, Any]]:
    zone, waiting_since = view.stored.auction.zone, {}
    for record in view.records:
        effect = record.effect
        if isinstance(effect, StepChanged):
            waiting_since[effect.number] = effect.at if effect.change == "waits" else None
        if not isinstance(effect, Message):
            continue
        due = waiting_since.get(effect.step or 0) or effect.at
        deliveries = [each for each in view.deliveries if each.history_id == record.id]
        taken = [d.tried_at - d.queued_at for d in deliveries if d.tried_at and d.status == "sent"]
        yield {
            "number": record.id,
            "at": iso(effect.at, zone),
            "id": effect.id,
            "variant": effect.variant,
            "step": effect.step,
            "source": effect.source,
            "because": list(effect.because),
            "late_seconds": _seconds_late(effect.at, due),
            "delivery": dict(Counter(each.status for each in deliveries)),
            "slowest_delivery_seconds": round(max(taken).total_seconds(), 3) if taken else None,
            "recipients": [
                {"to": d.recipient, "status": d.status, "attempts": d.attempts, "reply": d.reply}
                for d in deliveries
            ],
        }


def _actions(view: SessionView) -> Iterator[dict[str, Any]]:
    zone = view.stored.auction.zone
    for each in view.history:
        if isinstance(each, AlertAcknowledged):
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
