"""The channel that sends the market's messages and the desk's alerts by SMTP."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime

from coupling_fsm.config.loader import Config
from coupling_fsm.engine.alerts import Worded
from coupling_fsm.market_time import local
from coupling_fsm.notify import mime
from coupling_fsm.notify.relays import Relays
from coupling_fsm.notify.transport import Reply
from coupling_fsm.service.delivery.channels import Audience, Channel, DeskAlert, MarketMessage
from coupling_fsm.service.delivery.participants import Participants
from coupling_fsm.store.mail import outbox
from coupling_fsm.timing import Timing
from coupling_fsm.wording.titles import Titles

_LINGER_SECONDS = 2


class Mail(Channel[MarketMessage | DeskAlert]):
    """Mail through the config's relays. In observe mode, the desk gets the market's messages."""

    carries = (MarketMessage, DeskAlert)
    queues = outbox.MAIL
    is_on_in_observe_mode = True

    def __init__(
        self, config: Config, participants: Participants, titles: Titles, timing: Timing
    ) -> None:
        self.batch_size = config.settings.smtp.max_recipients
        self.connections = config.settings.smtp.connections
        self._config = config
        self._participants = participants
        self._titles = titles
        self._desk = list(dict.fromkeys(address.addr_spec for address in config.settings.desk))
        self._relays = Relays(config.settings.smtp)
        self._proof_interval = timing.relay_proof_interval
        self._next_proof = 0.0
        self._failures: dict[str, str] = {}
        self._trouble: Worded | None = None

    def recipients(self, item: MarketMessage | DeskAlert) -> list[Audience]:
        if isinstance(item, DeskAlert):
            return [Audience(outbox.DESK, self._desk)]
        day = local(item.message.at, self._config.rulebooks.zone).date()
        by_language = self._participants.current.following(item.message.about, day)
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
            return mime.compose(item.letter(self._titles), sender, real_now, {})
        headers = {mime.MESSAGE_ID_HEADER: item.message.id, mime.LANGUAGE_HEADER: audience.language}
        return mime.compose(item.letters[audience.language], sender, real_now, headers)

    async def send(
        self, content: bytes, addresses: Sequence[str], is_ours: Callable[[], bool]
    ) -> dict[str, Reply]:
        return await self._relays.send(content, addresses, is_ours)

    async def maintain(self, *, is_under_watch: bool) -> Worded | None:
        """A relay that has failed is tried until it answers, whether or not anything is watched."""
        await self._relays.disconnect(keep=int(is_under_watch), idle_seconds=_LINGER_SECONDS)
        if (is_under_watch or self._failures) and time.monotonic() >= self._next_proof:
            before, self._failures = self._failures, await self._relays.prove()
            # One failure may be a relay's restart, so it is tried again before the desk is told.
            lasting = {name: why for name, why in self._failures.items() if name in before}
            self._trouble = self._in_words(lasting) if lasting else None
            is_settled = len(lasting) == len(self._failures)
            self._next_proof = time.monotonic() + (self._proof_interval if is_settled else 0)
        return self._trouble

    async def close(self) -> None:
        await self._relays.disconnect()

    def _in_words(self, failures: dict[str, str]) -> Worded:
        text = " ".join(f"The relay {name} does not work: {why}." for name, why in failures.items())
        down = Worded(name="relay_down", text=text, subjects=(*failures,))
        if len(failures) <= len(self._config.settings.smtp.fallbacks):
            return replace(down, advice="Mail goes by another relay. Call the administrator.")
        advice = "No mail can leave. Call the administrator, and be ready to phone the members."
        return replace(down, about="all", advice=advice)
