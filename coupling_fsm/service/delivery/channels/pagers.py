"""The channel that sends alerts through Apprise: to Teams, Slack, SMS, ntfy and so on."""

import json
import uuid
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial

from coupling_fsm.config import receivers
from coupling_fsm.notify.paging import Paging
from coupling_fsm.notify.transport import Reply, in_network_thread
from coupling_fsm.service.delivery.channels import Audience, Channel, DeskAlert
from coupling_fsm.wording.titles import Titles


class Pager(Channel[DeskAlert]):
    """One of the config's `pagers`. It reaches the desk when mail is what has failed."""

    carries = (DeskAlert,)
    is_on_in_observe_mode = True
    keeps_order = False
    connections = 4

    def __init__(self, settings: receivers.Pager, titles: Titles) -> None:
        self.queues = (f"pager {settings.name}",)
        self._settings = settings
        self._titles = titles
        self._paging = Paging(settings.url.get_secret_value())

    def recipients(self, _: DeskAlert) -> list[Audience]:
        return [Audience(self.queues[0], [self._settings.name])]

    def render(self, item: DeskAlert, _: Audience, __: datetime) -> bytes:
        letter = item.letter(self._titles)
        title = f"{item.flags.prefix}[ALERT] {item.stream}"  # An SMS has both, and little room.
        return json.dumps(
            {"title": title, "body": letter.text.strip(), "page_id": uuid.uuid4().hex}
        ).encode()

    async def send(
        self, content: bytes, addresses: Sequence[str], is_ours: Callable[[], bool]
    ) -> dict[str, Reply]:
        if not is_ours():
            return {}
        reply = await in_network_thread(partial(self._paging.send, **json.loads(content)))
        return dict.fromkeys(addresses, reply)
