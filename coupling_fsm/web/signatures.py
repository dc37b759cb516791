"""Finds out which partner signed a request."""

from collections.abc import Iterable

from fastapi import Request
from standardwebhooks import Webhook, WebhookVerificationError

from coupling_fsm.config.partners import Partner
from coupling_fsm.errors import Problem
from coupling_fsm.web.limits import RateLimit, address_of

_HEADERS = ("webhook-id", "webhook-timestamp", "webhook-signature")
_LONGEST_ID = 256
_BAD_SIGNATURE_RATE, _BAD_SIGNATURE_BURST = 10, 50
_BURST_SECONDS = 5
_FIX = "Check your secret and your clock, and sign the very bytes that you send."


class BadSignature(Exception):
    """Raised for a request that no partner's secret has signed, or not lately."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem


class Signatures:
    """Verifies requests against every partner's secrets."""

    def __init__(self, partners: Iterable[Partner], requests_per_second: float) -> None:
        self._verifiers = [(partner, Webhook(key)) for partner in partners for key in partner.keys]
        self._partners = RateLimit(requests_per_second, _BURST_SECONDS * requests_per_second)
        self._bad_signatures = RateLimit(_BAD_SIGNATURE_RATE, _BAD_SIGNATURE_BURST)

    def signer_of(self, request: Request, body: bytes) -> Partner:
        try:
            partner = self._verify({name: request.headers.get(name, "") for name in _HEADERS}, body)
        except WebhookVerificationError as error:
            # Counted only on failure, since a partner may share a stranger's address.
            self._bad_signatures.spend(address_of(request))
            raise BadSignature(Problem(f"the signature is not accepted: {error}", _FIX)) from None
        self._partners.spend(partner.name)
        return partner

    def _verify(self, headers: dict[str, str], body: bytes) -> Partner:
        if missing := [name for name, value in headers.items() if not value]:
            raise WebhookVerificationError(f"the request has no {', '.join(missing)}")
        if len(headers["webhook-id"]) > _LONGEST_ID:
            raise WebhookVerificationError(f"webhook-id is over {_LONGEST_ID} characters")
        failure = WebhookVerificationError("no partner is set up")
        for partner, verifier in self._verifiers:
            try:
                verifier.verify(body, headers, json_parse=False)
            except WebhookVerificationError as error:
                failure = error
            else:
                return partner
        raise failure
