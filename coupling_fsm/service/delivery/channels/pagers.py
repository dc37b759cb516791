"""The channel that sends alerts through Apprise: to Teams, Slack, SMS, ntfy and so on."""

import json
import re
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial

from coupling_fsm.config import receivers
from coupling_fsm.notify.transport import Reply, in_network_thread
from coupling_fsm.service.delivery.channels import Audience, Channel, DeskAlert
from coupling_fsm.wording.titles import Titles

_TIMEOUT_SECONDS = 15


class Pager(Channel[DeskAlert]):
    """One of the config's `pagers`. It reaches the desk when mail is what has failed."""

    carries = (DeskAlert,)
    is_on_in_observe_mode = True

    def __init__(self, settings: receivers.Pager, titles: Titles) -> None:
        self.queues = (f"pager {settings.name}",)
        self._settings = settings
        self._titles = titles

    def recipients(self, _: DeskAlert) -> list[Audience]:
        return [Audience(self.queues[0], [self._settings.name])]

    def render(self, item: DeskAlert, _: Audience, __: datetime) -> bytes:
        letter = item.letter(self._titles)
        title = f"{item.flags.prefix}[ALERT] {item.stream}"  # An SMS has both, and little room.
        return json.dumps({"title": title, "body": letter.text.strip()}).encode()

    async def send(
        self, content: bytes, addresses: Sequence[str], is_ours: Callable[[], bool]
    ) -> dict[str, Reply]:
        if not is_ours():
            return {}
        reply = await in_network_thread(partial(self._notify, **json.loads(content)))
        return dict.fromkeys(addresses, reply)

    def _notify(self, title: str, body: str) -> Reply:
        import apprise  # Slow to load, and most configs have no pager.

        with apprise.Apprise(self._settings.url.get_secret_value()).notify(
            body,
            title,
            apprise.NotifyType.WARNING,
            body_format=apprise.NotifyFormat.TEXT,  # So that a partner's words are never markup.
            timeout=_TIMEOUT_SECONDS,
        ) as result:
            if result:
                return Reply("sent", "accepted")
            said = " ".join(entry.message for entry in result.logs())
        # Apprise's own words may name a topic or a room, which can be all the key that there is.
        status = re.search(r"error=(\d{3})\b", said)
        return Reply("deferred", f"HTTP {status[1]}" if status else "it cannot be reached")
