"""Checks the signatures of the partners' requests, as in Standard Webhooks."""

import base64
import hashlib
import hmac
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from fastapi import Request

from coupling_fsm.config.partners import Partner
from coupling_fsm.errors import Problem
from coupling_fsm.store.service.signatures import Signature
from coupling_fsm.web.access import BadSignature, RateLimit, address_of

SIGNATURE = "webhook-signature"
_HEADERS = ("webhook-id", "webhook-timestamp", SIGNATURE)
_LONGEST_ID = 256
_TOLERANCE_SECONDS = 300
_KEPT_FOR = timedelta(days=1)
"""Far longer than the tolerance, since a signature that is too new becomes valid later."""
_BAD_SIGNATURE_RATE, _BAD_SIGNATURE_BURST = 10, 50
_BURST_SECONDS = 5
_FIX = "Check your secret and your clock, and sign the very bytes that you send."


@dataclass(frozen=True)
class Signed:
    """A request whose signature is a partner's, whatever else is wrong with it."""

    partner: Partner
    id: str
    """One that is too long is cut, but stays too long."""
    signature: Signature
    seconds_ahead: float
    """How far its timestamp is from our clock. Infinite if that is no time in seconds."""

    @property
    def is_stale(self) -> bool:
        return abs(self.seconds_ahead) > _TOLERANCE_SECONDS


class Signatures:
    """Verifies requests against every partner's secrets.

    The standard's library would not say who signed a request with a wrong timestamp, and goes by
    the wall clock, which may have jumped.
    """

    def __init__(
        self, partners: Iterable[Partner], requests_per_second: float, now: Callable[[], datetime]
    ) -> None:
        self._keys = [(partner, key) for partner in partners for key in partner.keys]
        self._now = now
        self._partners = RateLimit(requests_per_second, _BURST_SECONDS * requests_per_second)
        self._bad_signatures = RateLimit(_BAD_SIGNATURE_RATE, _BAD_SIGNATURE_BURST)

    def signer_of(self, request: Request, body: bytes) -> Signed:
        headers = {name: request.headers.get(name, "") for name in _HEADERS}
        webhook_id, stamp, signatures = headers.values()
        if missing := [name for name, value in headers.items() if not value]:
            raise self._refusal(request, f"the request has no {', '.join(missing)}")
        given, signed_at = [each.encode() for each in signatures.split(" ")], _instant(stamp)
        # The standard's own libraries sign the whole seconds, whatever the header has.
        stamps = dict.fromkeys([str(int(signed_at.timestamp())) if signed_at else stamp, stamp])
        for content in (f"{webhook_id}.{each}.".encode() + body for each in stamps):
            for partner, key in self._keys:
                expected = b"v1," + base64.b64encode(hmac.digest(key, content, "sha256"))
                if any(hmac.compare_digest(expected, each) for each in given):
                    use = self._use_of(request, partner, content)
                    ahead = self._seconds_ahead(signed_at)
                    return Signed(partner, webhook_id[: _LONGEST_ID + 1], use, ahead)
        is_packed = "content-encoding" in request.headers
        hint = ", and a compressed body is signed as it is sent" if is_packed else ""
        raise self._refusal(request, f"no matching signature was found{hint}")

    def admit(self, request: Request, signed: Signed) -> None:
        """Raise unless the request is fresh, and within its partner's rate."""
        if math.isinf(ahead := signed.seconds_ahead):
            raise self._refusal(request, "webhook-timestamp is not a time in seconds")
        if signed.is_stale:
            how = "new" if ahead > 0 else "old"
            raise self._refusal(
                request, f"its timestamp is too {how}: it is {abs(ahead):.0f} s off"
            )
        self._partners.spend(signed.partner.name)
        if len(signed.id) > _LONGEST_ID:
            raise self._refusal(request, f"webhook-id is over {_LONGEST_ID} characters")

    def _seconds_ahead(self, signed_at: datetime | None) -> float:
        """While our clock is in doubt, either of its two readings may be the right one."""
        readings = (self._now(), datetime.now(UTC))
        gaps = [(signed_at - now).total_seconds() for now in readings if signed_at]
        return min(gaps, key=abs, default=math.inf)

    def _use_of(self, request: Request, partner: Partner, content: bytes) -> Signature:
        target = repr((request.method, request.scope["path"], request.scope["query_string"]))
        return Signature(
            f"{partner.name} {hashlib.sha256(content).hexdigest()}",
            hashlib.sha256(target.encode()).hexdigest(),
            self._now() + _KEPT_FOR,
        )

    def _refusal(self, request: Request, why: str) -> BadSignature:
        # Counted only on failure, since a partner may share a stranger's address.
        self._bad_signatures.spend(address_of(request))
        return BadSignature(Problem(f"the signature is not accepted: {why}", _FIX))


def _instant(stamp: str) -> datetime | None:
    with suppress(ValueError, OverflowError, OSError):
        return datetime.fromtimestamp(float(stamp), UTC)
    return None
