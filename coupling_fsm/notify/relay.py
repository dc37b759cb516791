"""Sends a mail through one relay, and judges its refusals by evidence and never by their words.

A relay says 550 of an unknown address, and also of our daily limit. So a refusal is final only if
its enhanced code (RFC 3463) is about the address, or the relay then serves another address outside
our own domain. Any other mail is kept.
"""

import math
import re
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import aiosmtplib

from coupling_fsm.config.mail_servers import RelaySettings, Smtp
from coupling_fsm.notify.smtp_connections import Connections, describe
from coupling_fsm.notify.transport import Reply, Unreachable, addresses_in, on_one_line

_ABOUT_THE_ADDRESS = re.compile(r"5\d\d #?5\.(1\.([12346]|10)|2\.[12])\b")
_MOST_REFUSALS = 8
"""In one mail. Postfix slows a connection down after 10, and hangs up at 20."""
_PATIENCE_AFTER_THE_DOT = 4
"""Times the timeout. Giving up there means sending again what may have gone: RFC 5321 4.5.3.2.6."""
_LONGEST_REST_SECONDS, _MAILS_REMEMBERED = 120, 256


@dataclass
class Outcome:
    """What one relay has said. A recipient who is in neither mapping is yet to be tried."""

    replies: dict[str, Reply] = field(default_factory=dict)
    declined: dict[str, Reply] = field(default_factory=dict)
    """Those whom another relay might take, each with the reply that stands if none does."""
    failure: str | None = None
    """Why the relay has stopped working for us, if it has."""


@dataclass
class _Refusals:
    """A run of refusals. Each doubles the rest, since Exchange Online throttles us for errors."""

    count: int = 0
    at: float = -math.inf
    text: str = ""

    def add(self, text: str) -> None:
        if text.startswith("5"):
            self.count, self.at, self.text = self.count + 1, time.monotonic(), text

    @property
    def is_resting(self) -> bool:
        return time.monotonic() < self.at + min(2 ** (self.count - 1), _LONGEST_REST_SECONDS)


@dataclass
class _Tries:
    """What one relay has made of one mail so far. The next mail begins afresh."""

    batch: int
    has_gone: bool = False
    """To anyone."""
    is_at_the_limit: bool = False
    """Whether a larger batch was refused after a smaller one had gone."""
    runs: dict[bool, _Refusals] = field(default_factory=lambda: defaultdict(_Refusals))
    """By whether it was a retry, so that a few bad addresses do not hold up those after them."""
    refused_at: dict[str, float] = field(default_factory=dict)
    """By address, when it was last refused with no evidence of why."""


class Relay:
    """One relay, with its connections and what it has lately taken and refused."""

    def __init__(self, settings: RelaySettings, smtp: Smtp, name: str = "") -> None:
        self.name = name or settings.name
        self.connections = Connections(settings, smtp)
        self._sender = smtp.sender
        self._data_seconds = settings.timeout_seconds * _PATIENCE_AFTER_THE_DOT
        self._tries_of = lru_cache(_MAILS_REMEMBERED)(lambda _: _Tries(smtp.max_recipients))
        self._logins = _Refusals()
        self._served_at, self._served = -math.inf, 0
        """When its last mail began that it took for an outside address, and for how many."""

    async def send(
        self, content: bytes, recipients: Sequence[str], is_ours: Callable[[], bool]
    ) -> Outcome:
        """What was learned before a failure is kept, so that every attempt gets further."""
        outcome, tries, began = Outcome(), self._tries_of(content), time.monotonic()
        run = tries.runs[recipients[0] in tries.refused_at]
        if run.is_resting and self._served_at < run.at:
            return Outcome(failure=run.text)
        try:
            async with self.connections.for_a_mail() as client:
                envelope = _Envelope(client, outcome, self._is_outside)
                await envelope.fill(recipients[: tries.batch])
                self._decline(tries, outcome, envelope.unexplained)
                if (accepted := envelope.accepted) and client.is_connected:
                    if is_ours() and await self._send_data(
                        client, content, accepted, tries, outcome
                    ):
                        self._note_that_it_went(tries, accepted, began)
                elif envelope.is_full:
                    tries.batch = len(accepted)
                if outcome.declined or {r.status for r in outcome.replies.values()} != {"sent"}:
                    client.close()  # Its envelope may be half used, and its errors are counted.
        except Unreachable as error:
            outcome.failure = str(error)
        if not any(each.status == "sent" for each in outcome.replies.values()):
            kept = (each.text for each in outcome.declined.values() if each.status == "deferred")
            run.add(outcome.failure or next(kept, ""))
        return outcome

    async def prove(self) -> None:
        """Leave a connection open on which the relay has just answered, or raise `Unreachable`."""
        if self._logins.is_resting and self._served_at < self._logins.at:
            raise Unreachable(self._logins.text)
        try:
            await self.connections.prove()
        except Unreachable as error:
            self._logins.add(str(error))
            raise
        self._logins = _Refusals()

    async def rehearse(self, recipients: Sequence[str]) -> None:
        """Begin a mail to these and drop it, or raise `Unreachable`. Some judge us only there."""
        async with self.connections.for_a_mail() as client:
            for recipient in recipients:
                await client.rcpt(recipient)
            client.close()

    async def _send_data(
        self,
        client: aiosmtplib.SMTP,
        content: bytes,
        accepted: list[str],
        tries: _Tries,
        outcome: Outcome,
    ) -> bool:
        try:
            answer = await client.data(content, timeout=self._data_seconds)
        except aiosmtplib.SMTPDataError as error:
            if error.code < 500:
                raise
            named = addresses_in(text := describe(error))
            blamed = [each for each in accepted if each.casefold() in named]
            if not blamed and len(accepted) > 1 and not self._has_served_as_many(tries, accepted):
                # They may be too many.
                tries.refused_at |= dict.fromkeys(accepted, time.monotonic())
                tries.batch, tries.is_at_the_limit = len(accepted) // 2, tries.has_gone
                raise
            self._decline(tries, outcome, dict.fromkeys(blamed or accepted, text))
            return False
        reply = Reply("sent", on_one_line(f"{answer.code} {answer.message}"))
        outcome.replies |= dict.fromkeys(accepted, reply)
        return True

    def _has_served_as_many(self, tries: _Tries, accepted: list[str]) -> bool:
        """In one mail, since it last refused this one."""
        refused_at = tries.refused_at.get(accepted[0], math.inf)
        return self._served_at > refused_at and self._served >= len(accepted)

    def _decline(self, tries: _Tries, outcome: Outcome, refused: dict[str, str]) -> None:
        """For good, if it has served another address between two refusals of this one."""
        for address, text in refused.items():
            is_proved = tries.refused_at.pop(address, math.inf) < self._served_at
            if is_lasting := text.startswith("5"):
                tries.refused_at[address] = time.monotonic()
            is_final = is_proved and is_lasting
            outcome.declined[address] = Reply("refused" if is_final else "deferred", text)

    def _note_that_it_went(self, tries: _Tries, accepted: list[str], began: float) -> None:
        tries.has_gone = True
        tries.runs.clear()
        if not tries.is_at_the_limit:
            tries.batch = max(tries.batch, 2 * len(accepted))
        if any(map(self._is_outside, accepted)) and began > self._served_at:
            self._served_at, self._served = began, len(accepted)

    def _is_outside(self, address: str) -> bool:
        """A relay that will not relay for us still takes mail for its own domain."""
        return address.rpartition("@")[2].casefold() != self._sender.domain.casefold()


@dataclass
class _Envelope:
    """The recipients of one mail, as they are named to the relay."""

    client: aiosmtplib.SMTP
    outcome: Outcome
    is_outside: Callable[[str], bool]
    accepted: list[str] = field(default_factory=list)
    unexplained: dict[str, str] = field(default_factory=dict)
    is_full: bool = False

    async def fill(self, recipients: Sequence[str]) -> None:
        for recipient in recipients:
            refusals = (
                len(self.outcome.replies) + len(self.outcome.declined) + len(self.unexplained)
            )
            if refusals >= _MOST_REFUSALS or self.is_full or not self.client.is_connected:
                return
            try:
                await self.client.rcpt(recipient)
            except aiosmtplib.SMTPRecipientRefused as error:
                self._note_refusal(recipient, describe(error))
            except (aiosmtplib.SMTPTimeoutError, aiosmtplib.SMTPServerDisconnected) as error:
                if isinstance(error, TimeoutError) or not refusals:
                    # Some relays hang on one address. Set it aside, and the others go at once.
                    self.outcome.replies[recipient] = Reply("deferred", describe(error))
            else:
                self._note_acceptance(recipient)

    def _note_refusal(self, recipient: str, text: str) -> None:
        if _ABOUT_THE_ADDRESS.match(text):
            self.outcome.replies[recipient] = Reply("refused", text)
        elif self.accepted:
            self.is_full = True  # Or else it is this address, as the next mail's first will show.
        else:
            self.unexplained[recipient] = text

    def _note_acceptance(self, recipient: str) -> None:
        self.accepted.append(recipient)
        for address, text in [*self.unexplained.items()] if self.is_outside(recipient) else ():
            if text.startswith("5"):
                self.outcome.declined[address] = Reply("refused", self.unexplained.pop(address))
