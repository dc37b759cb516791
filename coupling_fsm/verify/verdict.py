"""Searches a whole rulebook, the simplest days first."""

import gc
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from itertools import product

import yaml

from coupling_fsm.engine.effects import Message
from coupling_fsm.market_time import local, time_of_day
from coupling_fsm.resources import TIMELINES
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.model.timeline import Step
from coupling_fsm.rulebook.model.timetable import ANY_DAY
from coupling_fsm.scenario.model import TimedInput
from coupling_fsm.verify.search import Failure, Search
from coupling_fsm.wording.render import Renderer

_STATES_BETWEEN_REPORTS = 500
_DEPTH_FOR_AN_EXAMPLE = 2

Progress = Callable[[Auction, int, datetime, int], None]
"""Is told the auction, the depth, the time of day that the search has reached, and its states."""


@dataclass(frozen=True)
class Verdict:
    """What the search of one auction has found, and how far it went."""

    auction: Auction
    depth: int
    """The last that was searched, in full unless `stopped_by` is set."""
    states: int
    renderings: int
    failures: list[Failure]
    unreached: list[Step]
    stopped_by: str | None


def verify(
    auction: Auction, renderer: Renderer, depth: int, give_up_at: float, progress: Progress
) -> Verdict:
    """It stops at the first depth with a failure, so no failure has a shorter scenario."""
    search, stopped_by, reached = Search(auction, renderer), None, 0
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)  # Or much of the time goes on looking for cycles, in vain.
    try:
        for reached in range(depth + 1):
            for instant in search.run(reached):
                if time.monotonic() > give_up_at:
                    raise TimeoutError
                if not search.states % _STATES_BETWEEN_REPORTS:
                    progress(auction, reached, instant, search.states)
            if search.failures:
                break
    except TimeoutError:
        stopped_by = "the time limit"
    except KeyboardInterrupt:
        stopped_by = "an interrupt"
    finally:
        gc.set_threshold(*thresholds)
    checks = search.checks
    unreached = [step for step in auction.steps if step.number not in checks.steps_reached]
    failures = [*search.failures.values()]
    return Verdict(
        auction, reached, search.states, len(checks.rendered), failures, unreached, stopped_by
    )


def find_example(rulebook: Rulebook, is_wanted: Callable[[Message], bool]) -> Message | None:
    """A message from the simplest day that sends it, for a rulebook whose examples do not."""
    renderer = Renderer(rulebook)
    searches = [Search(auction, renderer) for auction in rulebook.auctions.values()]
    for depth, search in product(range(_DEPTH_FOR_AN_EXAMPLE + 1), searches):
        for _ in search.run(depth):
            if found := next(filter(is_wanted, search.checks.examples.values()), None):
                return found
    return None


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
