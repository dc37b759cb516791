"""Real nodes, a real database and a real relay, and the ways to break each."""

import asyncio
import random
import time
from datetime import timedelta
from typing import NamedTuple

from coupling_fsm.store import service_state
from tests.support.served import ServeProcess
from tests.support.smtp import SmtpServer

ADDRESSES = [f"trader{number}@example.org" for number in range(6)]
UNKNOWABLE = ("kill", "freeze", "database restart", "relay drops after accepting", "relay down")
"""The faults that can strike between the relay's taking a mail and our recording it."""


class Fault(NamedTuple):
    name: str
    began: float
    ended: float


class Rig:
    def __init__(self, setup, postgres, seed, program=ServeProcess.program):
        self.random, self.postgres, self.faults = random.Random(seed), postgres, []
        self.smtp = SmtpServer()
        self.smtp.before_accepting = lambda _: asyncio.sleep(0.03)  # So that faults land in sends.
        self.nodes = [ServeProcess(setup) for _ in range(2 if postgres else 1)]
        for node in self.nodes:
            node.program, node.http.timeout = program, 2
        rows = [
            f"{address},{'sl' if index % 2 else 'en'}" for index, address in enumerate(ADDRESSES)
        ]
        setup.participants = "\n".join(["email,language", *rows])
        setup.smtp |= {"port": self.smtp.port, "max_recipients": 2}
        if postgres:
            setup.settings["database"] = postgres.new_database()

    def __enter__(self):
        self.smtp.start()
        return self

    def __exit__(self, *_):
        for node in self.nodes:
            node.kill()
        self.smtp.stop()

    def start(self, instant):
        for node in self.nodes:
            node.start(instant.isoformat())

    @property
    def market_now(self):
        return self.nodes[0].read(service_state.read).market_seen

    def plan_fault(self, only=None):
        """Drawn here and not in its own thread, so that a seed gives the same faults."""
        ways = {
            "kill": self._kill,
            "freeze": self._freeze,
            "relay down": self._stop_the_relay,
            "relay greylists": self._greylist,
            "relay drops after accepting": self._drop_after_accepting,
        } | ({"database restart": self._restart_the_database} if self.postgres else {})
        name = only or self.random.choice(["kill", *ways])
        delay, node, draw = (
            self.random.uniform(0, 0.25),
            self.random.choice(self.nodes),
            self.random.random(),
        )

        def strike():
            time.sleep(0 if name.startswith("relay") else delay)
            began = time.monotonic()
            ways[name](node, draw)
            self.faults.append(Fault(name, began, time.monotonic()))

        return strike

    def _kill(self, node, draw):
        node.kill()
        # On the market's clock, a lone node is back within the grace or long after it.
        away = timedelta(seconds=5 if draw < 0.6 else 400)
        node.start((self.market_now + away).isoformat())

    def _freeze(self, node, draw):
        node.freeze()
        time.sleep(0.5 + 5.5 * draw)
        node.thaw()

    def _restart_the_database(self, _, draw):
        self.postgres.crash()
        time.sleep(2 * draw)
        self.postgres.start()

    def _stop_the_relay(self, _, draw):
        self.smtp.stop()
        time.sleep(0.5 + draw)
        self.smtp.start()

    def _greylist(self, _, draw):
        victim = ADDRESSES[int(draw * len(ADDRESSES))]
        self.smtp.answer_to_recipient = lambda address, _: "451 greylisted" * (address == victim)
        time.sleep(0.5)
        self.smtp.answer_to_recipient = lambda *_: None

    def _drop_after_accepting(self, *_):
        self.smtp.drops_after_accepting = 1
        time.sleep(0.5)
        self.smtp.drops_after_accepting = 0
