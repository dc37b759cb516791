"""A scenario: one session's inputs, and perhaps what should come of them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple

from coupling_fsm.inputs import ClockSetBack, Input
from coupling_fsm.inputs.policy import Policy
from coupling_fsm.market_time import END_OF_TIME, Span
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.scenario.expectation import Expectation
from coupling_fsm.scenario.trace import Trace
from coupling_fsm.wording.naming import Naming


class TimedInput(NamedTuple):
    """An input with its instant, and with who gives it."""

    at: datetime
    input: Input
    by: str = ""


def in_order(inputs: Iterable[TimedInput]) -> list[TimedInput]:
    """By time. Those that are listed after a clock is set back stay after it."""
    runs: list[list[TimedInput]] = [[]]
    for timed in inputs:
        runs[-1].append(timed)
        if isinstance(timed.input, ClockSetBack):
            runs.append([])
    return [timed for run in runs for timed in sorted(run, key=lambda timed: timed.at)]


@dataclass(frozen=True)
class Scenario:
    """A loaded scenario, with its rulebook and its checked inputs."""

    title: str
    description: str
    rulebook: Rulebook
    auction: Auction | None
    """None if it is about the continuous markets alone."""
    delivery_day: date
    policy: Policy
    inputs: tuple[TimedInput, ...]
    """In order of time, and those of one instant as they were listed."""
    outages: tuple[Span, ...]
    expect: Expectation | None
    until: datetime = END_OF_TIME

    @property
    def trading_day(self) -> date:
        """The day that its clock times are on."""
        return self.auction.trading_day(self.delivery_day) if self.auction else self.delivery_day

    @property
    def naming(self) -> Naming:
        return Naming(self.rulebook.zone, self.auction)

    def differences(self, trace: Trace) -> list[str]:
        """Between what it expects and this trace."""
        if not self.expect:
            return []
        return [*self.expect.differences(trace, self.trading_day, self.rulebook.zone)]
