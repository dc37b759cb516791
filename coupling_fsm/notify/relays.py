"""Sends mail through the first of the config's relays that will take it."""

import asyncio
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import aiosmtplib

from coupling_fsm.config.mail_servers import RelaySettings, Smtp
from coupling_fsm.notify import transport
from coupling_fsm.notify.smtp_connections import Connections, describe

_MAYBE_TOO_MANY = (452, 552)  # RFC 5321 4.5.3.1.10
_MOST_REFUSALS = 8
"""In one mail. Postfix slows a connection down after 10, and hangs up at 20."""
_PATIENCE_AFTER_THE_DOT = 4
"""Times the timeout. Giving up there means sending again what may have gone: RFC 5321 4.5.3.2.6."""
_STAYS_WITH_A_FALLBACK_SECONDS = 60


@dataclass
class Outcome:
    """What one relay has said. A recipient who is in neither mapping is yet to be tried."""

    replies: dict[str, transport.Reply] = field(default_factory=dict)
    declined: dict[str, transport.Reply] = field(default_factory=dict)
    """Those whom another relay might take, each with the reply that stands if none does."""
    failure: str | None = None
    """Why the relay has stopped working for us, if it has."""


class Relay:
    """One relay, with its connections and the limit on recipients that it has shown."""

    def __init__(self, settings: RelaySettings, smtp: Smtp, name: str = "") -> None:
        self.name = name or settings.name
        self.connections = Connections(settings, smtp)
        self._sender = smtp.sender.addr_spec
        self._most_recipients = smtp.max_recipients
        self._data_seconds = settings.timeout_seconds * _PATIENCE_AFTER_THE_DOT

    async def send(
        self, content: bytes, recipients: Sequence[str], is_ours: Callable[[], bool]
    ) -> Outcome:
        """What was learned before a failure is kept, so that every attempt gets further."""
        outcome = Outcome()
        try:
            async with self.connections.for_a_mail() as client:
                envelope = _Envelope(client, outcome)
                await envelope.fill(recipients[: self._most_recipients])
                if client.is_connected and envelope.accepted and is_ours():
                    await self._send_data(client, content, envelope.accepted, outcome)
                elif envelope.is_full and not client.is_connected:
                    self._most_recipients = len(envelope.accepted)
                if outcome.declined or {r.status for r in outcome.replies.values()} != {"sent"}:
                    client.close()  # Its envelope may be half used, and its errors are counted.
        except transport.Unreachable as error:
            outcome.failure = str(error)
        return outcome

    async def rehearse(self) -> None:
        """Begin a mail to our own sender and drop it, or raise `Unreachable`."""
        async with self.connections.for_a_mail() as client:
            await _Envelope(client, outcome := Outcome()).fill([self._sender])
            client.close()
        if outcome.failure:
            raise transport.Unreachable(outcome.failure)

    async def _send_data(
        self, client: aiosmtplib.SMTP, content: bytes, accepted: list[str], outcome: Outcome
    ) -> None:
        try:
            answer = await client.data(content, timeout=self._data_seconds)
        except aiosmtplib.SMTPDataError as error:
            about = transport.of_a_mail(error.code, error.message, self._sender)
            if about is transport.About.BATCH and len(accepted) > 1:
                self._most_recipients = transport.smaller_batch(error.message, len(accepted))
                return
            if about is not transport.About.UNCLEAR:
                raise
            # This is final if every relay says it, or one mail would hold up all that follow.
            named = transport.addresses_in(error.message)
            blamed = [each for each in accepted if each.casefold() in named] or accepted
            outcome.declined |= dict.fromkeys(blamed, transport.Reply("refused", describe(error)))
        else:
            reply = transport.Reply(
                "sent", transport.on_one_line(f"{answer.code} {answer.message}")
            )
            outcome.replies |= dict.fromkeys(accepted, reply)


@dataclass
class _Envelope:
    """The recipients of one mail, as they are named to the relay."""

    client: aiosmtplib.SMTP
    outcome: Outcome
    accepted: list[str] = field(default_factory=list)
    unclear: dict[str, str] = field(default_factory=dict)
    about_us: dict[str, str] = field(default_factory=dict)
    is_full: bool = False

    async def fill(self, recipients: Sequence[str]) -> None:
        """Name them for as long as that is useful. No one address's answer speaks for the rest."""
        for recipient in recipients:
            if self._refusals >= _MOST_REFUSALS or not await self._name(recipient):
                break
        if len(self.about_us) == len(recipients):
            self.outcome.failure = self.about_us[recipients[0]]
            return
        # A policy that lets others through is about these addresses. Otherwise it may be about us.
        status: Literal["refused", "deferred"] = "refused" if self.accepted else "deferred"
        self.outcome.declined |= {
            to: transport.Reply(status, text) for to, text in self.unclear.items()
        }
        self.outcome.declined |= {
            to: transport.Reply("deferred", text) for to, text in self.about_us.items()
        }

    @property
    def _refusals(self) -> int:
        return len(self.outcome.replies) + len(self.unclear) + len(self.about_us)

    async def _name(self, recipient: str) -> bool:
        """Return whether to go on to the next."""
        try:
            await self.client.rcpt(recipient)
        except aiosmtplib.SMTPRecipientRefused as error:
            self._note_refusal(recipient, error)
        except (aiosmtplib.SMTPTimeoutError, aiosmtplib.SMTPServerDisconnected) as error:
            if isinstance(error, TimeoutError) or not self._refusals:
                # Some relays hang on one address. Set it aside, and the others go at once.
                self.outcome.replies[recipient] = transport.Reply("deferred", describe(error))
        else:
            self.accepted.append(recipient)
        return self.client.is_connected and not self.is_full

    def _note_refusal(self, recipient: str, error: aiosmtplib.SMTPRecipientRefused) -> None:
        about, text = transport.of_a_recipient(error.code, error.message), describe(error)
        if self.accepted and (about is transport.About.BATCH or error.code in _MAYBE_TOO_MANY):
            self.is_full = True  # If it was a full mailbox after all, the next batch shows it.
        elif about is transport.About.RECIPIENT:
            reply = transport.Reply("refused" if error.code >= 500 else "deferred", text)
            self.outcome.replies[recipient] = reply
        elif about is transport.About.UNCLEAR:
            self.unclear[recipient] = text
        elif self.client.is_connected or not self._refusals:
            self.about_us[recipient] = text  # One that hangs up after refusals is tired of those.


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
                await relay.connections.prove()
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
