"""Freezes time with freezegun, and avoids its traps."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any
from unittest import mock

import freezegun
import freezegun.api

# Imported before any freeze: it subclasses `date`, and fails on freezegun's stand-in.
import pydantic.v1  # noqa: F401

from coupling_fsm.errors import blaming
from coupling_fsm.market_time import parse_instant

_as_fake: Any = freezegun.api.datetime_to_fakedatetime


class FrozenClock:
    """A clock that a test moves. `datetime.now`, `time.time` and `pendulum.now` all read it."""

    def __init__(self, factory: Any) -> None:
        self._factory = factory

    def now(self) -> datetime:
        return datetime.now(UTC)

    def move_to(self, instant: datetime | str, /) -> None:
        """As UTC text, because with a pendulum object freezegun would later lose the time."""
        with blaming("instant"):
            self._factory.move_to(parse_instant(instant).isoformat())

    def tick(self, by: timedelta | float = 1) -> None:
        """By real elapsed time, or seconds, even over a change of the clocks."""
        self.move_to(self.now() + (by if isinstance(by, timedelta) else timedelta(seconds=by)))


@contextmanager
def frozen_clock(start: datetime | str | None = None) -> Iterator[FrozenClock]:
    with blaming("start"):
        instant = parse_instant(start or datetime.now(UTC))
    with (
        mock.patch.object(freezegun.api, "datetime_to_fakedatetime", _keeping_fold),
        freezegun.freeze_time(
            instant.isoformat(), ignore=["_pytest"], real_asyncio=True
        ) as factory,
    ):
        yield FrozenClock(factory)


def _keeping_fold(moment: datetime) -> Any:
    """freezegun drops `fold`, which puts the second 02:30 of autumn an hour early."""
    return _as_fake(moment).replace(fold=moment.fold)
