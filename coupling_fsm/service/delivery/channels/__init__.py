"""The interface of a channel: a way to reach people or systems, such as mail or a webhook."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Generic, NamedTuple, Self, TypeVar

from coupling_fsm.engine.alerts import Worded
from coupling_fsm.engine.effects import AlertRaised, Message
from coupling_fsm.notify.transport import Reply
from coupling_fsm.store.sessions.alerts import OpenAlert
from coupling_fsm.streams import Stream
from coupling_fsm.wording.render import Letter, ModeFlags
from coupling_fsm.wording.titles import Titles, of_alert

REMINDER = "alert reminder"


@dataclass(frozen=True)
class Item:
    """Something to be sent."""

    stream: Stream
    """Each recipient gets the items of one stream in order."""
    label: str
    """Its short name in the log and in alerts."""
    flags: ModeFlags


@dataclass(frozen=True)
class MarketMessage(Item):
    """A message to the market, with its letter in each language."""

    message: Message
    letters: Mapping[str, Letter]


@dataclass(frozen=True)
class DeskAlert(Item):
    """An alert to the desk, or a reminder of one."""

    raised: AlertRaised
    is_reminder: bool
    others: Sequence[tuple[Stream, AlertRaised]] = ()
    """The older alerts that a reminder is also about."""

    @classmethod
    def of(
        cls, stream: Stream, raised: AlertRaised, flags: ModeFlags, *, is_reminder: bool = False
    ) -> Self:
        return cls(stream, f"alert {raised.alert.cause}", flags, raised, is_reminder)

    @classmethod
    def reminding_of(cls, unseen: Sequence[OpenAlert], flags: ModeFlags) -> Self:
        """One reminder for all of these, of which the first is the newest."""
        (stream, raised), *others = ((e.stream, AlertRaised(e.raised_at, e.alert)) for e in unseen)
        return cls(stream, REMINDER, flags, raised, True, others)

    def letter(self, titles: Titles) -> Letter:
        return of_alert(titles, self.stream, self.raised, self.flags, self.others)


@dataclass(frozen=True)
class Notification(Item):
    """A numbered JSON notification to the trading systems."""

    body: str


class Audience(NamedTuple):
    """The recipients who get the same bytes, and the queue of the outbox in which those wait."""

    queue: str
    addresses: list[str]
    language: str = ""


ItemT = TypeVar("ItemT", bound=Item)


class Channel(ABC, Generic[ItemT]):
    """Knows who gets an item, how to render it, and how to send it."""

    carries: tuple[type[ItemT], ...]
    queues: tuple[str, ...]
    """The queues that it sends, most urgent first. Their names are stored, so never change one."""
    batch_size = 1
    connections = 1
    """How many batches it may be sending at once."""
    is_on_in_observe_mode = False
    keeps_order = True
    """If not, no item waits behind another, and an alert that has cleared is not tried again."""

    def audiences(self, item: Item) -> list[Audience]:
        """The item's recipients on this channel, if it is one that the channel carries now."""
        if isinstance(item, self.carries) and (
            self.is_on_in_observe_mode or not item.flags.observe
        ):
            return [each for each in self.recipients(item) if each.addresses]
        return []

    @abstractmethod
    def recipients(self, item: ItemT) -> list[Audience]: ...

    @abstractmethod
    def render(self, item: ItemT, audience: Audience, real_now: datetime) -> bytes:
        """Called once, inside the transaction, so that every retry sends the same bytes."""

    @abstractmethod
    async def send(
        self, content: bytes, addresses: Sequence[str], is_ours: Callable[[], bool]
    ) -> dict[str, Reply]:
        """Return a reply for each address that was tried, or raise `Unreachable`.

        Ask `is_ours` at the last moment, and send nothing if another node has taken over.
        """

    async def maintain(self, *, is_under_watch: bool) -> Worded | None:  # noqa: ARG002
        """Called each second, to look after its connections. It returns what is wrong with them."""
        return None

    async def close(self) -> None:
        """Called as the node stops."""
