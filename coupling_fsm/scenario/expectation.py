"""A scenario's `expect`, and how a trace differs from it."""

import json
from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime
from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, create_model

from coupling_fsm.market_time import local, time_of_day
from coupling_fsm.parsing.fields import Day, Instant, Model, Several, StrictModel
from coupling_fsm.rulebook.loading.upgrade import STANDARD_DETAILS
from coupling_fsm.scenario.trace import Trace

# Absent, null, false and empty all say that a message has no such field.
_Blank = BeforeValidator(lambda value: None if value in ("", "false", False, []) else value)
_Names = Annotated[
    Annotated[Several[str], AfterValidator(lambda names: tuple(sorted(names)))] | None, _Blank
]


_Flag = Annotated[bool | None, AfterValidator(lambda flag: flag or None), _Blank]
_FLAGS: dict[str, Any] = dict.fromkeys(STANDARD_DETAILS, (_Flag, None))


class _Message(create_model("_Details", __base__=Model, **_FLAGS)):  # type: ignore[misc]
    at: Instant
    id: str
    variant: Annotated[str | None, _Blank] = None
    borders: _Names = None
    parties: _Names = None


class _Window(Model):
    kind: str
    opens: Instant
    closes: Instant


class _ShadowAuction(Model):
    border: str
    results_due: Instant | None = None


class _Ignored(Model):
    at: Instant
    type: str


class _Alert(Model):
    at: Instant
    cause: str


class Expectation(StrictModel):
    """A trace, cut down to what is compared. Only the keys that are given count."""

    auction: str | None = None
    delivery_day: Day = date.min
    outcome: str | None = None
    held: bool = False
    track: str = ""
    timelines: dict[str, str] | None = None
    messages: tuple[_Message, ...] | None = None
    windows: tuple[_Window, ...] | None = None
    shadow_auctions: tuple[_ShadowAuction, ...] | None = None
    ignored: tuple[_Ignored, ...] | None = None
    alerts: tuple[_Alert, ...] | None = None
    halted: Several[str] | None = None

    def differences(self, trace: Trace, trading_day: date, zone: str) -> Iterator[str]:
        show = partial(_show, trading_day=trading_day, zone=zone)
        actual = Expectation.model_validate(trace)
        for key in self.key_names():
            wanted, got = getattr(self, key), getattr(actual, key)
            if key not in self.model_fields_set:
                continue
            if isinstance(got, tuple):
                wanted, got = Counter(wanted or ()), Counter(got)
                yield from (f"{key}: missing    {show(i)}" for i in (wanted - got).elements())
                yield from (f"{key}: unexpected {show(i)}" for i in (got - wanted).elements())
            elif wanted != got:
                yield f"{key}: expected {show(wanted)}, got {show(got)}"


def _show(value: Any, trading_day: date, zone: str) -> str:
    """As a scenario would write it."""
    match value:
        case Model():
            return _show({key: item for key, item in value if item is not None}, trading_day, zone)
        case dict():
            pairs = (f"{key}: {_show(item, trading_day, zone)}" for key, item in value.items())
            return "{" + ", ".join(pairs) + "}"
        case tuple():
            return f"[{', '.join(value)}]"
        case datetime() if (moment := local(value, zone)).date() == trading_day:
            return time_of_day(moment)
        case datetime():
            return local(value, zone).isoformat()
        case None | bool():
            return json.dumps(value)
    return str(value)
