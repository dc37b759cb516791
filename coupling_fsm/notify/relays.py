"""Sends mail through the first of the config's relays that will take it."""

import asyncio
import time
from collections.abc import Callable, Sequence

from coupling_fsm.config.mail_servers import Smtp
from coupling_fsm.notify import transport
from coupling_fsm.notify.relay import Outcome, Relay

_STAYS_WITH_A_FALLBACK_SECONDS = 60


class Relays:
    """The relays in their order. Several mails may be sent through it at once."""

    def __init__(self, settings: Smtp) -> None:
        self._relays = [Relay(settings, settings)] + [
            Relay(each, settings, f"{each.name} (fallback {number})")
            for number, each in enumerate(settings.fallbacks, 1)
        ]
        self._failed_at: dict[Relay, float] = {}

    async def send(
        self, content: bytes, recipients: Sequence[str], is_ours: Callable[[], bool] = lambda: True
    ) -> dict[str, transport.Reply]:
        """A reply for each recipient who was tried. It raises if no relay works for any."""
        replies: dict[str, transport.Reply] = {}
        outcomes: dict[Relay, Outcome] = {}
        for relay in self._in_order():
            outcomes[relay] = outcome = await relay.send(content, recipients, is_ours)
            replies |= outcome.replies
            if _is_in_trouble(outcome):
                self._failed_at[relay] = time.monotonic()
            left = recipients if outcome.failure else outcome.declined
            if not (recipients := [each for each in left if each not in replies]):
                return replies
        for recipient in recipients:
            said = [each.declined.get(recipient) for each in outcomes.values()]
            if last := next(filter(None, reversed(said)), None):
                is_final = all(said) and any(each and each.status == "refused" for each in said)
                replies[recipient] = transport.Reply(
                    "refused" if is_final else "deferred", last.text
                )
        if not replies:
            failures = {relay: each.failure for relay, each in outcomes.items() if each.failure}
            if len(self._relays) == 1:
                raise transport.Unreachable(*failures.values())
            raise transport.Unreachable(
                "; ".join(f"{relay.name}: {why}" for relay, why in failures.items())
            )
        return replies

    async def prove(self) -> dict[str, str]:
        """Keep a connection to each relay open. Return, by name, why a relay does not answer."""

        async def failure_of(relay: Relay) -> str | None:
            try:
                await relay.prove()
            except transport.Unreachable as error:
                self._failed_at[relay] = time.monotonic()  # So the next mail does not wait for it.
                return str(error)
            return None

        failures = await asyncio.gather(*map(failure_of, self._relays))
        return {relay.name: why for relay, why in zip(self._relays, failures, strict=True) if why}

    async def disconnect(self, *, keep: int = 0, idle_seconds: float = 0) -> None:
        """Close the connections that have been idle so long, but for `keep` to each relay."""
        await asyncio.gather(
            *(relay.connections.close(keep, idle_seconds) for relay in self._relays)
        )

    def _in_order(self) -> list[Relay]:
        """Those that have failed lately come last, and the latest to fail is the very last."""
        forgiven = time.monotonic() - _STAYS_WITH_A_FALLBACK_SECONDS
        return sorted(self._relays, key=lambda r: max(self._failed_at.get(r, forgiven), forgiven))


def _is_in_trouble(outcome: Outcome) -> bool:
    """If it puts everyone off, the trouble may be the relay's and not theirs."""
    said = [*outcome.replies.values(), *outcome.declined.values()]
    return bool(outcome.failure) or {reply.status for reply in said} == {"deferred"}
