"""A failure as a scenario that `simulate` runs."""

import math
from datetime import datetime

import yaml

from coupling_fsm.market_time import local, time_of_day
from coupling_fsm.resources import TIMELINES
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.timetable import ANY_DAY
from coupling_fsm.scenario.model import TimedInput
from coupling_fsm.verify.search import Failure


def as_scenario(rulebook: Rulebook, auction: Auction, failure: Failure) -> str:
    assert rulebook.files, "only a rulebook from files is verified"
    path = rulebook.files.path.resolve()
    head = {
        "title": failure.breach.text,
        "rulebook": path.name if path.parent == TIMELINES.resolve() else str(path),
        "auction": auction.name,
        "delivery_day": ANY_DAY,
    }
    events = [f"  - {_flow(_event(auction, each))}" for each in failure.day.events]
    text = yaml.safe_dump(head, sort_keys=False, allow_unicode=True, width=math.inf)
    return text + "\n".join(["events:", *events] if events else ["events: []"]) + "\n"


def _event(auction: Auction, timed: TimedInput) -> dict[str, object]:
    def shown(instant: datetime) -> str:
        moment = local(instant, auction.zone)
        on_the_day = moment.date() == auction.trading_day(ANY_DAY)
        return time_of_day(moment) if on_the_day else moment.isoformat()

    fields = {"type": timed.input.type} | timed.input.given_fields()
    fields |= {name: shown(value) for name, value in timed.input if isinstance(value, datetime)}
    return {"at": shown(timed.at), **fields}


def _flow(event: dict[str, object]) -> str:
    return yaml.safe_dump(event, sort_keys=False, default_flow_style=True, width=math.inf).strip()
