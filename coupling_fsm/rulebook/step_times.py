"""Works out the instants between which a step may run."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from coupling_fsm.market_time import DAWN_OF_TIME, END_OF_TIME, TICK
from coupling_fsm.rulebook.timeline import Step
from coupling_fsm.rulebook.times import RelativeTime, TimeRule


class StepTimes(NamedTuple):
    """When a step may first and last run, and when it lapses if it waits."""

    starts: datetime
    ends: datetime
    """The first instant at which the step can no longer become due."""
    lapses: datetime
    """The first instant at which it may no longer run, even if it has been waiting."""


def step_times(step: Step, instant_of: Callable[[TimeRule], datetime]) -> StepTimes:
    first, last = step.at or step.since, step.at or step.through
    starts = instant_of(first) if first else DAWN_OF_TIME
    if step.after:
        starts = instant_of(step.after) + TICK
    ends = instant_of(step.until) if step.until else END_OF_TIME
    if last:
        ends = instant_of(last) + TICK
    lapses = END_OF_TIME
    if step.lapses_at:
        lapses = instant_of(step.lapses_at)
    elif step.warns_of:
        lapses = instant_of(step.until or RelativeTime(step.warns_of))
    return StepTimes(starts, min(ends, lapses), lapses)
