"""What a row finds: our samples, a peer's, and the target between them."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from benchmarks import stats

_SIGNS = {"≤": operator.le, "≥": operator.ge}


class Unit(NamedTuple):
    suffix: str
    scale: float = 1


MS, SECONDS, PER_SECOND = Unit(" ms", 1e3), Unit(" s"), Unit("/s")
MB, OF_A_CORE = Unit(" MB", 1e-6), Unit("% of a core", 100)


class Target(NamedTuple):
    sign: Literal["≤", "≥"]
    bound: float

    def is_met_by(self, value: float) -> bool:
        return _SIGNS[self.sign](value, self.bound)


@dataclass(frozen=True)
class Figure:
    work: str
    unit: Unit
    ours: Sequence[float]
    peer: str = ""
    theirs: Sequence[float] = ()
    target: Target | None = None
    """For the ratio of ours to theirs."""
    ceiling: float | None = None
    """What ours must stay under, whatever theirs is."""
    rank: int = stats.MEDIAN

    @property
    def our_value(self) -> float:
        return stats.percentile(self.ours, self.rank)

    @property
    def their_value(self) -> float:
        return stats.percentile(self.theirs, self.rank)

    @property
    def ratio(self) -> float:
        return self.our_value / self.their_value

    @property
    def interval(self) -> tuple[float, float] | None:
        has_spread = min(len(self.ours), len(self.theirs)) > 1
        return stats.ratio_interval(self.ours, self.theirs, self.rank) if has_spread else None

    @property
    def is_met(self) -> bool:
        is_low_enough = self.ceiling is None or self.our_value < self.ceiling
        return is_low_enough and (self.target is None or self.target.is_met_by(self.ratio))
