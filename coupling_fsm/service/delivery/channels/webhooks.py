"""The channels that post signed JSON: alerts to the on-call system, and news to subscribers."""

from collections.abc import Callable, Sequence
from datetime import datetime

from coupling_fsm.config import receivers
from coupling_fsm.notify import notifications
from coupling_fsm.notify.transport import Reply
from coupling_fsm.service.delivery.channels import Audience, Channel, DeskAlert, ItemT, Notification
from coupling_fsm.wording.titles import Titles

RealClock = Callable[[], datetime]
"""A receiver refuses a signature from a wall clock that has jumped, and so the alert of that."""


class _Webhook(Channel[ItemT]):
    def __init__(self, settings: receivers.Receiver, queue: str, name: str, now: RealClock) -> None:
        self.queues = (queue,)
        self._audience = Audience(queue, [name])
        self._settings = settings
        self._now = now

    def recipients(self, _: ItemT) -> list[Audience]:
        return [self._audience]

    async def send(
        self, content: bytes, addresses: Sequence[str], is_ours: Callable[[], bool]
    ) -> dict[str, Reply]:
        from coupling_fsm.notify.http_client import post  # A desk's command only queues.

        if not is_ours():
            return {}
        return dict.fromkeys(addresses, await post(self._settings, content, self._now()))


class OnCall(_Webhook[DeskAlert]):
    """The config's `on_call`, which reaches the desk even when mail does not."""

    carries = (DeskAlert,)

    def __init__(self, settings: receivers.Receiver, titles: Titles, now: RealClock) -> None:
        super().__init__(settings, "on_call", "on_call", now)
        self._titles = titles

    def render(self, item: DeskAlert, _: Audience, __: datetime) -> bytes:
        naming, alert = self._titles.for_programs(item.stream), item.raised.alert
        news = notifications.of_alert(
            item.stream, alert, naming, is_reminder=item.is_reminder, others=len(item.others)
        )
        return news.as_json(item.raised.at, naming.zone, item.flags).encode()


class Subscriber(_Webhook[Notification]):
    """One of the config's `subscribers`. Each has its own queue, so that none delays another."""

    carries = (Notification,)

    def __init__(self, settings: receivers.Subscriber, now: RealClock) -> None:
        super().__init__(settings, f"subscriber {settings.name}", settings.name, now)

    def render(self, item: Notification, _: Audience, __: datetime) -> bytes:
        return item.body.encode()
