"""Finds out which partner signed a request."""

import hmac
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

from fastapi import Request
from standardwebhooks import Webhook

from coupling_fsm.config.partners import Partner
from coupling_fsm.errors import Problem
from coupling_fsm.web.limits import RateLimit, address_of

_HEADERS = ("webhook-id", "webhook-timestamp", "webhook-signature")
_LONGEST_ID = 256
_TOLERANCE_SECONDS = 300
_BAD_SIGNATURE_RATE, _BAD_SIGNATURE_BURST = 10, 50
_BURST_SECONDS = 5
_FIX = "Check your secret and your clock, and sign the very bytes that you send."


class BadSignature(Exception):
    """Raised for a request that no partner's secret has signed, or not lately."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem


@dataclass(frozen=True)
class Signed:
    """A request whose signature is a partner's."""

    partner: Partner
    seconds_ahead: float
    """How far its timestamp is from our clock."""

    @property
    def is_stale(self) -> bool:
        return abs(self.seconds_ahead) > _TOLERANCE_SECONDS


class Signatures:
    """Verifies requests against every partner's secrets.

    The library's own `verify` would not say who signed a stale request, and goes by the wall
    clock, which may have jumped.
    """

    def __init__(
        self, partners: Iterable[Partner], requests_per_second: float, now: Callable[[], datetime]
    ) -> None:
        self._signers = [(partner, Webhook(key)) for partner in partners for key in partner.keys]
        self._now = now
        self._partners = RateLimit(requests_per_second, _BURST_SECONDS * requests_per_second)
        self._bad_signatures = RateLimit(_BAD_SIGNATURE_RATE, _BAD_SIGNATURE_BURST)

    def signer_of(self, request: Request, body: bytes) -> Signed:
        headers = {name: request.headers.get(name, "") for name in _HEADERS}
        webhook_id, stamp, signatures = headers.values()
        if missing := [name for name, value in headers.items() if not value]:
            raise self._refusal(request, f"the request has no {', '.join(missing)}")
        if len(webhook_id) > _LONGEST_ID:
            raise self._refusal(request, f"webhook-id is over {_LONGEST_ID} characters")
        try:
            signed_at = datetime.fromtimestamp(float(stamp), UTC)
        except (ValueError, OverflowError, OSError):
            raise self._refusal(request, "webhook-timestamp is not a time in seconds") from None
        for partner, signer in self._signers:
            expected = signer.sign(webhook_id, signed_at, body).encode()
            if any(hmac.compare_digest(expected, each.encode()) for each in signatures.split(" ")):
                # While our clock is in doubt, either of its two readings may be the right one.
                gaps = (
                    (signed_at - now).total_seconds() for now in (self._now(), datetime.now(UTC))
                )
                return Signed(partner, min(gaps, key=abs))
        hint = ", and a compressed body is signed as it is sent" * (
            "content-encoding" in request.headers
        )
        raise self._refusal(request, f"no matching signature was found{hint}")

    def admit(self, request: Request, signed: Signed) -> None:
        """Raise unless the request is fresh, and within its partner's rate."""
        if signed.is_stale:
            how = "new" if signed.seconds_ahead > 0 else "old"
            raise self._refusal(
                request, f"its timestamp is too {how}: it is {abs(signed.seconds_ahead):.0f} s off"
            )
        self._partners.spend(signed.partner.name)

    def _refusal(self, request: Request, why: str) -> BadSignature:
        # Counted only on failure, since a partner may share a stranger's address.
        self._bad_signatures.spend(address_of(request))
        return BadSignature(Problem(f"the signature is not accepted: {why}", _FIX))
