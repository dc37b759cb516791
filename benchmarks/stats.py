"""Taking samples fairly, and summing them up."""

import random
from collections.abc import Callable, Sequence

import numpy as np

MEDIAN, P99, WORST = 50, 99, 100
_RESAMPLES = 5000


def interleaved(rounds: int, *measures: Callable[[], float]) -> list[list[float]]:
    """The samples of each, taken by turns so that the machine's moods fall on all alike."""
    turns: list[tuple[Callable[[], float], list[float]]] = [(each, []) for each in measures]
    for _ in range(1 + rounds):
        for measure, samples in random.sample(turns, len(turns)):
            samples.append(measure())
    return [samples[1:] for _, samples in turns]  # The first round only warms up.


def percentile(samples: Sequence[float], rank: int) -> float:
    return float(np.percentile(samples, rank))


def ratio_interval(
    ours: Sequence[float], theirs: Sequence[float], rank: int
) -> tuple[float, float]:
    """The bootstrap 95% interval of the ratio between two percentiles."""
    generator = np.random.default_rng(0)

    def resampled(samples: Sequence[float]) -> np.ndarray:
        return np.percentile(generator.choice(samples, (_RESAMPLES, len(samples))), rank, axis=1)

    low, high = np.percentile(resampled(ours) / resampled(theirs), [2.5, 97.5])
    return float(low), float(high)
