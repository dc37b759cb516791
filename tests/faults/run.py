"""One rig through trading days of all four auctions, until it has had its share of faults."""

import random
import time
import traceback
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from tests.faults import spells, truth
from tests.faults.desk import Desk
from tests.faults.episode import next_episode
from tests.faults.faults import FAULTS
from tests.faults.partners import Partners
from tests.faults.rig import Rig
from tests.faults.verdict import judge
from tests.support.setup import TRADING_DAY, at


class Struck(NamedTuple):
    name: str
    began: float
    ended: float
    at: object


@dataclass(frozen=True)
class Plan:
    seed: int
    faults: int
    is_postgres: bool = False
    program: tuple[str, ...] = ("-m", "coupling_fsm")
    only: str | None = None
    logs: str | None = None
    """The folder for the log of a run that fails. By default it is a temporary one."""


class Run:
    def __init__(self, plan):
        self.plan, self.only, self.random = plan, plan.only, random.Random(plan.seed)
        self.approval = truth.RULEBOOK.decoupling_messages if plan.seed % 3 == 0 else ()
        self.sessions, self.played, self.struck, self.done = [], [], [], set()
        self.may_hold, self.may_doubt = set(), set()
        self.waits_with_no_cause, self.breakdowns = [], []
        self.averted_warnings = {}
        """By session and message, when its events were accepted. None if the desk entered them."""
        self.outdated = []
        """The warnings that had become untrue by the time the relay took mail again."""
        self.lost_spans = []
        """For each restore, when its backup was taken and when it was restored."""
        self.episodes = 0

    def play(self):
        plan, needs_two = self.plan, self.plan.seed % 6 == 0
        settings = {"approval": list(self.approval), "second_operator": needs_two}
        proof = ("heartbeat", "self_check")[plan.seed % 2]
        options = {"is_postgres": plan.is_postgres, "program": plan.program, "proof": proof}
        with Rig(**options, settings=settings) as self.rig, Partners(self.rig) as self.partners:
            self.desk = Desk(self.rig, needs_two=needs_two)
            try:
                self.rig.start(at("08:00"))
                self.rig.add_operators(["eva", "jan"])
                time.sleep(1.2)  # A self-check fails until its proxy knows the node's port.
                self.rig.wait_until_ready()
                self._play_days()
            except Exception as error:  # noqa: BLE001 - it is one more way to fail
                self.breakdowns.append(f"at {self.rig.now}: {error!r} in {_where(error)}")
            return judge(self)

    def _play_days(self):
        day = TRADING_DAY
        while not self._is_done():
            self.sessions = _sessions_traded_on(day)
            self.played += self.sessions
            self.may_hold |= set(self.sessions if self._has_had("restore") else [])
            while not self._is_done() and (episode := next_episode(self)):
                spells.mend_the_relay(self, episode.deadline)
                if self._is_done():
                    return
                episode.play()
                self.episodes += 1
                if self._may_go_down(0.08):
                    spells.go_down_for_hours(self)
            day += timedelta(days=1)
            if self._may_go_down(0.5):
                missed = [
                    each for gone in (0, 1) for each in _sessions_traded_on(day + timedelta(gone))
                ]
                day += timedelta(days=2)
                spells.go_down_for_days(self, missed, at("08:00", day))

    def _is_done(self):
        return len(self.struck) >= self.plan.faults and not self.rig.defers_until

    def _may_go_down(self, probability):
        is_free = not (self.only or self.rig.defers_until or self._is_done())
        return self.random.random() < probability and is_free

    def note(self, name, began=None):
        now = time.monotonic()
        self.struck.append(Struck(name, began or now, now, str(self.rig.now)))

    def has_cause_to_doubt(self, session):
        """A report for the day before is a cause too, if that day already had its own."""
        before = (session[0], session[1] - timedelta(days=1))
        its_own = (each for each in self.partners.log if (each.auction, each.day) == before)
        was_repeated = any(
            e.event.type == "desk.voided" or (e.entered_at and e.accepted_at) for e in its_own
        )
        return session in self.may_doubt or was_repeated

    def _has_had(self, fault):
        return any(each.name == fault for each in self.struck)

    def has_had_an_outage_since(self, count):
        since = (FAULTS.get(each.name) for each in self.struck[count:])
        return any(fault and fault.part != "relay" for fault in since)

    def require_cause(self, has_cause, what):
        if not has_cause:
            self.waits_with_no_cause.append(f"{what} at {self.rig.now}")

    def note_warning(self, session, message, reports):
        """If events just after its time have made it untrue, it may be missing, but not late."""
        sent = [each for each in reports if each.sent_at and (each.auction, each.day) == session]
        if not any(each.sent_at > message.at for each in sent):
            return
        is_known = all(each.accepted_at and not each.is_lost_by_a_restore for each in sent)
        accepted_at = max(each.accepted_at for each in sent) if is_known else time.monotonic()
        self.averted_warnings[session, message.id] = accepted_at


def _sessions_traded_on(day):
    auctions = truth.RULEBOOK.auctions.items()
    return [(name, day + timedelta(each.terms.trades_days_ahead)) for name, each in auctions]


def _where(error):
    return " > ".join(each.name for each in traceback.extract_tb(error.__traceback__)[:8])
