"""The values that a session under test shows. Instants have the market's offset."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from coupling_fsm.inputs import Detail
from coupling_fsm.market_time import time_of_day
from coupling_fsm.rulebook.loading.upgrade import details_by_name
from coupling_fsm.wording.render import Letter


@dataclass(frozen=True)
class Answer:
    """What became of an input, and why if it was ignored."""

    status: str
    """`applied`, `held` or `ignored`, as the service answers a webhook."""
    reason: str | None = None


@dataclass(frozen=True)
class Message:
    """A message to the market, with its facts and its text."""

    at: datetime
    id: str
    variant: str | None
    borders: tuple[str, ...]
    parties: tuple[str, ...]
    _render: Callable[[str | None], Letter] = field(repr=False, compare=False)
    details: Mapping[str, Detail] = field(default_factory=dict, hash=False)
    """All else that its rule carries. Each is also an attribute."""

    def __getattr__(self, name: str) -> Detail | None:
        named: dict[str, Detail | None] = details_by_name(vars(self).get("details", {}))
        if name not in named:
            raise AttributeError(f"the message has no {name}")
        return named[name]

    def subject(self, language: str | None = None) -> str:
        return self._render(language).subject

    def text(self, language: str | None = None) -> str:
        return self._render(language).text

    def __str__(self) -> str:
        """As `12:00 ID`, with any variant after it."""
        return " ".join(filter(None, [time_of_day(self.at), self.id, self.variant]))


@dataclass(frozen=True)
class Window:
    """A span of time in which the order book takes orders."""

    kind: str
    opens: datetime
    closes: datetime
    is_open: bool

    def __str__(self) -> str:
        """As `call 08:00-12:00`."""
        return f"{self.kind} {time_of_day(self.opens)}-{time_of_day(self.closes)}"
