"""One rig through trading days of all four auctions, until it has had its share of faults."""

import random
import time
import traceback
from dataclasses import dataclass, replace
from datetime import timedelta

from tests.faults import truth
from tests.faults.desk import Desk
from tests.faults.episode import next_episode
from tests.faults.faults import FAULTS
from tests.faults.partners import Partners
from tests.faults.rig import Rig
from tests.faults.verdict import judge
from tests.support.setup import TRADING_DAY, at


@dataclass(frozen=True)
class Plan:
    seed: int
    faults: int
    is_postgres: bool = False
    program: tuple[str, ...] = ("-m", "coupling_fsm")
    only: str | None = None


class Run:
    def __init__(self, plan):
        self.plan, self.only, self.random = plan, plan.only, random.Random(plan.seed)
        self.approval = truth.RULEBOOK.decoupling_messages if plan.seed % 3 == 0 else ()
        self.sessions, self.played, self.struck, self.done = [], [], [], set()
        self.may_hold, self.may_doubt = set(), set()
        self.waits_with_no_cause, self.breakdowns = [], []
        self.averted_warnings = {}
        """By session and message, when its events were accepted. None if the desk entered them."""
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
            self.rig.start(at("08:00"))
            self.rig.add_operators(["eva", "jan"])
            time.sleep(1.2)  # A self-check fails until its proxy knows the node's port.
            self.rig.wait_until_ready()
            try:
                self._play_days()
            except Exception as error:  # noqa: BLE001 - it is one more way to fail
                self.breakdowns.append(f"at {self.rig.now}: {error!r} in {_where(error)}")
            return judge(self)

    def _play_days(self):
        day = TRADING_DAY
        while len(self.struck) < self.plan.faults:
            auctions = truth.RULEBOOK.auctions.items()
            self.sessions = [(n, day + timedelta(a.terms.trades_days_ahead)) for n, a in auctions]
            self.played += self.sessions
            self.may_hold |= set(self.sessions if self._has_had("restore") else [])
            while len(self.struck) < self.plan.faults and (episode := next_episode(self)):
                episode.play()
                self.episodes += 1
            day += timedelta(days=1)

    def _has_had(self, fault):
        return any(each.name == fault for each in self.struck)

    def has_had_an_outage_since(self, count):
        since = (FAULTS.get(each.name) for each in self.struck[count:])
        return any(fault and fault.part != "relay" for fault in since)

    def require_cause(self, has_cause, what):
        if not has_cause:
            self.waits_with_no_cause.append(f"{what} at {self.rig.now}")

    def note_warning(self, session, message, reports):
        """If this episode's events have made it untrue, it may be missing, and must not be late."""
        sent = [each for each in reports if each.sent_at and (each.auction, each.day) == session]
        early = [replace(each, sent_at=min(each.sent_at, message.at)) for each in sent]
        log = [each for each in self.partners.log if each not in sent] + early
        if not any(each.step == message.step for each in truth.ideal_run(session, log).messages):
            is_known = all(each.accepted_at and not each.is_lost_by_a_restore for each in sent)
            accepted_at = max(each.accepted_at for each in sent) if is_known else time.monotonic()
            self.averted_warnings[session, message.id] = accepted_at


def _where(error):
    return " > ".join(each.name for each in traceback.extract_tb(error.__traceback__)[:8])
