"""The channel that sends the market's messages and the desk's alerts by SMTP."""

from collections.abc import Callable, Sequence
from datetime import datetime

from coupling_fsm.config.loader import Config
from coupling_fsm.notify import mime
from coupling_fsm.notify.letters import of_alert
from coupling_fsm.notify.relay import Relays
from coupling_fsm.notify.transport import Reply
from coupling_fsm.service.delivery.channels import Audience, Channel, DeskAlert, MarketMessage
from coupling_fsm.service.delivery.participants import Participants
from coupling_fsm.store import outbox


class Mail(Channel[MarketMessage | DeskAlert]):
    """Mail through the config's relays. In observe mode, the desk gets the market's messages."""

    carries = (MarketMessage, DeskAlert)
    queues = outbox.MAIL
    is_on_in_observe_mode = True

    def __init__(self, config: Config, participants: Participants) -> None:
        self.batch_size = config.settings.smtp.max_recipients
        self._config = config
        self._participants = participants
        self._desk = list(dict.fromkeys(address.addr_spec for address in config.settings.desk))
        self._relays = Relays(config.settings.smtp)

    def recipients(self, item: MarketMessage | DeskAlert) -> list[Audience]:
        if isinstance(item, DeskAlert):
            return [Audience(outbox.DESK, self._desk)]
        by_language = self._participants.following(item.message.about)
        if item.flags.observe:
            by_language = {self._config.rulebooks.languages[0]: self._desk}
        return [
            Audience(outbox.MARKET, addresses, language)
            for language, addresses in by_language.items()
            if language in item.letters
        ]

    def render(
        self, item: MarketMessage | DeskAlert, audience: Audience, real_now: datetime
    ) -> bytes:
        sender = self._config.settings.smtp.sender
        if isinstance(item, DeskAlert):
            letter = of_alert(item.stream, item.alert, item.flags, self._config.rulebooks.zone)
            return mime.compose(letter, sender, real_now, {})
        headers = {mime.MESSAGE_ID_HEADER: item.message.id, mime.LANGUAGE_HEADER: audience.language}
        return mime.compose(item.letters[audience.language], sender, real_now, headers)

    async def send(
        self, content: bytes, addresses: Sequence[str], is_ours: Callable[[], bool]
    ) -> dict[str, Reply]:
        return await self._relays.send(content, addresses, is_ours)

    async def disconnect(self) -> None:
        await self._relays.disconnect()
