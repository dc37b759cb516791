"""Searches a whole rulebook, the simplest days first."""

import gc
import math
import os
import time
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import yaml

from coupling_fsm.market_time import local, time_of_day
from coupling_fsm.resources import TIMELINES
from coupling_fsm.rulebook.loading import restore_rulebook
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.model.timetable import ANY_DAY
from coupling_fsm.scenario import TimedInput
from coupling_fsm.verify.search import Failure, Search, Share
from coupling_fsm.wording.render import Renderer

_STATES_BETWEEN_REPORTS = 500
_STATES_WORTH_A_PROCESS = 1000
"""With more than these at one depth, the next is shared out among the cores."""
_PROCESSES = min(os.cpu_count() or 1, 8)
"""Each repeats the work that all need, so more would gain little."""

Progress = Callable[[Auction, int, datetime, int], None]
"""Is told the auction, the depth, the time of day that the search has reached, and its states."""


@dataclass(frozen=True)
class Verdict:
    """What the search of one auction has found, and how far it went."""

    depth: int
    """The last that was searched, in full unless `stopped_by` is set."""
    states: int
    renderings: set[Hashable]
    steps_reached: set[int]
    failures: dict[tuple[str, str], Failure]
    stopped_by: str | None

    def __add__(self, other: "Verdict") -> "Verdict":
        return Verdict(
            self.depth,
            self.states + other.states,
            self.renderings | other.renderings,
            self.steps_reached | other.steps_reached,
            other.failures | self.failures,
            self.stopped_by or other.stopped_by,
        )


def verify(
    rulebook: Rulebook, name: str, templates: Path | None, depth: int, until: float, show: Progress
) -> Verdict:
    """It stops at the first depth with a failure, so no failure has a shorter scenario."""
    search = Search(rulebook.auction(name), Renderer(rulebook, templates))
    apart = partial(_search_apart, rulebook.content, rulebook.folders, templates, name, until)
    for reached in range(depth + 1):
        count = _PROCESSES if search.states > _STATES_WORTH_A_PROCESS else 1
        ours, *others = (Share(reached, number, count) for number in range(count))
        with (
            Pool(len(others), gc.set_threshold, gc.get_threshold())
            if others
            else nullcontext() as pool
        ):
            theirs = pool.map_async(apart, others) if pool else None
            found = _search(search, ours, until, show)
            try:
                found = sum(theirs.get(), found) if theirs and not found.stopped_by else found
            except KeyboardInterrupt:
                found = replace(found, stopped_by="an interrupt")
        if found.failures or found.stopped_by:
            break
    return found


def _search_apart(
    text: str, folders: tuple[Path, ...], templates: Path | None, name: str, until: float, of: Share
) -> Verdict:
    """In a process of its own, which can be given only plain values."""
    rulebook = replace(restore_rulebook(text), folders=folders)
    search = Search(rulebook.auctions[name], Renderer(rulebook, templates))
    return _search(search, of, until, lambda *_: None)


def _search(search: Search, share: Share, until: float, show: Progress) -> Verdict:
    stopped_by, checks = None, search.checks
    try:
        for instant in search.run(share):
            if time.monotonic() > until:
                stopped_by = "the time limit"
                break
            if not search.states % _STATES_BETWEEN_REPORTS:
                show(search.auction, share.depth, instant, search.states * share.out_of)
    except KeyboardInterrupt:
        stopped_by = "an interrupt"
    seen = ({*checks.rendered}, checks.steps_reached, search.failures)
    return Verdict(share.depth, search.states, *seen, stopped_by)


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
