"""Random days played against a rig, by partners who retry and a desk that follows the runbook."""

import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from functools import partial

import httpx

from coupling_fsm import wiring
from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.service.desk.previews import Action
from coupling_fsm.store import sessions
from tests.support.setup import BORDERS, at

_DEADLINES = [
    "11:15",
    "11:30",
    "12:20",
    "12:40",
    "13:00",
    "13:20",
    "13:50",
    "14:50",
    "15:15",
    "15:40",
]
_ATC = [("10:20", "atc.published", {"border": border}) for border in BORDERS]
_BOOK, _RESULTS = ("12:05", "order_book.sent", {}), ("12:56", "results.published", {})
_UNUSUAL = [
    ("10:05", "decoupling.risk", {"scope": "full"}),
    ("10:50", "ccp.failed", {"ccp": "HR"}),
    ("11:20", "atc.published", {"border": "SI-HR"}),
    ("12:30", "decoupling.declared", {"scope": "elsewhere"}),
    ("12:45", "calculation.delayed", {}),
    ("12:50", "second_auction.requested", {}),
    ("13:30", "results.published", {}),
    ("14:10", "bilateral.unavailable", {}),
    ("15:00", "results.published", {"source": "bilateral"}),
    ("15:38", "results.published", {"source": "isolated"}),
]


def persistently(attempt, patience=120):
    give_up = time.monotonic() + patience
    while True:
        try:
            return attempt()
        except (DatabaseUnavailable, httpx.HTTPError):
            if time.monotonic() > give_up:
                raise
            time.sleep(0.1)


class Days:
    def __init__(self, rig, first_trading_day):
        self.rig, self.trading_day = rig, first_trading_day
        self.accepted, self.silent_days = [], []
        self._requests = 0

    @property
    def delivery_day(self):
        return self.trading_day + timedelta(days=1)

    def play_one(self, most_faults, only=None):
        chance = self.rig.random.random
        cues = [cue for cue in [*_ATC, _BOOK] if chance() < 0.8]
        cues += [cue for cue in _UNUSUAL if chance() < 0.25]
        cues += [(deadline, None, {}) for deadline in _DEADLINES]
        with ThreadPoolExecutor(1) as background:
            for clock, kind, fields in sorted(cues, key=lambda cue: cue[0]):
                is_struck = most_faults > 0 and chance() < 0.7 and (kind is None or not only)
                fault = background.submit(self.rig.plan_fault(only) if is_struck else int)
                most_faults -= is_struck
                self._set_clock(clock)
                if kind:
                    persistently(partial(self._post, kind, fields, uuid.uuid4().hex))
                fault.result()
                persistently(self._release_if_held)
        self._end_the_day()

    def play_a_normal_one_with_no_retries(self):
        """Every node is away as one of the events comes, and the desk is away all day."""
        script = [*_ATC, _BOOK, _RESULTS]
        lost_at = at(self.rig.random.choice(script)[0], self.trading_day)
        for clock, kind, fields in script:
            if at(clock, self.trading_day) != lost_at:
                self._set_clock(clock)
                persistently(partial(self._post, kind, fields, uuid.uuid4().hex))
            elif self.rig.market_now < lost_at:
                self.rig.nodes[0].at(lost_at - timedelta(minutes=2))
                for node in self.rig.nodes:
                    node.kill()
                self.rig.start(lost_at + timedelta(minutes=2))
        self.silent_days.append(self.delivery_day)
        self.rig.nodes[0].at(at("16:00", self.trading_day))
        self._act("desk.closed", outcome="coupled")
        self.trading_day += timedelta(days=1)

    def _end_the_day(self):
        persistently(lambda: self.rig.nodes[0].at(at("16:00", self.trading_day)))
        persistently(self._release_if_held)
        self.trading_day += timedelta(days=1)

    def _set_clock(self, clock):
        persistently(lambda: self.rig.nodes[0].set_clock(at(clock, self.trading_day)))

    def _post(self, kind, fields, webhook_id):
        self._requests += 1
        node = self.rig.nodes[self._requests % len(self.rig.nodes)]
        day = str(self.delivery_day)
        node.post(kind, webhook_id=webhook_id, delivery_day=day, **fields).raise_for_status()
        self.accepted.append(webhook_id)

    def _release_if_held(self):
        stored = self.rig.nodes[0].read(sessions.find, "da", self.delivery_day)
        if stored and stored.session.hold:
            self._act("desk.released")

    def _act(self, kind, **fields):
        with wiring.command_line(self.rig.nodes[0].setup.folder / "config.yaml") as desk:
            desk.perform(Action(kind, "campaign", "da", self.delivery_day, fields))
