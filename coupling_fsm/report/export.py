"""A session's journal as a scenario, which `simulate` runs to the same trace."""

import json
import math
from contextlib import suppress
from typing import Any

import yaml

from coupling_fsm.errors import InputError, Mistake
from coupling_fsm.inputs.parsing import keys_of
from coupling_fsm.market_time import iso
from coupling_fsm.report.account import not_sent
from coupling_fsm.report.view import SessionView
from coupling_fsm.rulebook.loading import load_named
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.sessions import journal

_EXPECTED = ("outcome", "held", "messages", "windows", "shadow_auctions", "ignored")


def as_scenario(snapshot: Snapshot, view: SessionView) -> str:
    stored, zone, trace = view.stored, view.stored.auction.zone, view.trace
    scenario: dict[str, Any] = {
        "title": f"{stored.stream} as it ran{' in a drill' if view.is_drill else ''}",
        "rulebook": stored.rulebook.name,
        "auction": trace["auction"],
        "delivery_day": trace["delivery_day"],
        # The session has got no further, so neither may its replay.
        "until": iso(max(stored.session.clock, stored.times.call_opens), zone),
        "events": [
            _event(entry, stored.auction) for entry in journal.entries(snapshot.db, stored.stream)
        ],
        "expect": {key: trace[key] for key in _EXPECTED},
    }
    if not _is_as_shipped(stored.rulebook):
        scenario["rulebook_files"] = json.loads(stored.rulebook.content)
    remarks = "".join(
        f"# {each['id']} at {each['at']} was {not_sent(each['because'])}.\n"
        for each in trace["not_to_the_market"]
    )
    return remarks + yaml.safe_dump(
        scenario, sort_keys=False, default_flow_style=None, allow_unicode=True, width=math.inf
    )


def _event(entry: journal.Entry, auction: Auction) -> dict[str, Any]:
    given = entry.input
    why = "note" if "reason" in keys_of(auction, given.type) else "reason"
    remarks = {"by": entry.origin.actor, why: entry.origin.reason}
    stamp = {"at": iso(entry.at, auction.zone), "type": given.type}
    return stamp | given.given_fields() | {name: value for name, value in remarks.items() if value}


def _is_as_shipped(rulebook: Rulebook) -> bool:
    with suppress(Mistake, InputError):
        return load_named(rulebook.name, None).digest == rulebook.digest
    return False
