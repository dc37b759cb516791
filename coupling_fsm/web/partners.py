"""The routes for the coupling's partners, and the check of their signatures."""

import asyncio
import hmac
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from typing import TypeVar

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import JSONResponse
from standardwebhooks import Webhook

from coupling_fsm.config.partners import Partner
from coupling_fsm.entsoe import reader
from coupling_fsm.entsoe.model import Header, MarketDocument, PassedOver
from coupling_fsm.errors import DatabaseUnavailable, InputError, Problem
from coupling_fsm.notify import protocol
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.json_text import read_json
from coupling_fsm.service.ingest import documents, events, refusals
from coupling_fsm.service.ingest.events import Conflict, Forbidden, Submission
from coupling_fsm.service.ingest.refusals import Refusal
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.service.writing.in_flight import Arrival
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.sessions.documents import DocumentRecord
from coupling_fsm.threads import in_thread
from coupling_fsm.web import openapi
from coupling_fsm.web.access import BadSignature, RateLimit, address_of, read_body, unpacked
from coupling_fsm.web.answers import refusal_for

_HEADERS = ("webhook-id", "webhook-timestamp", "webhook-signature")
_LONGEST_ID = 256
_TOLERANCE_SECONDS = 300
_BAD_SIGNATURE_RATE, _BAD_SIGNATURE_BURST = 10, 50
_BURST_SECONDS = 5
_FIX = "Check your secret and your clock, and sign the very bytes that you send."
T = TypeVar("T")

_PARSED_AT_ONCE = 2**16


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
        is_packed = "content-encoding" in request.headers
        hint = ", and a compressed body is signed as it is sent" if is_packed else ""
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


def routes(runtime: Runtime) -> APIRouter:
    router, partners = APIRouter(tags=["partners"]), PartnerRoutes(runtime)
    of_events = openapi.of_events(runtime.config.rulebooks)
    of_documents = openapi.of_documents()

    @router.post(protocol.EVENTS_PATH, openapi_extra=of_events)
    async def event(request: Request) -> Response:
        """Report an event, signed as in Standard Webhooks. Retry until the answer is 200."""
        return await partners.take_event(request)

    @router.post(protocol.EVENTS_PATH + protocol.DRY_RUN, openapi_extra=of_events)
    async def try_an_event(request: Request) -> Response:
        """The answer that the event would get now. Nothing is stored or sent."""
        return await partners.take_event(request)

    @router.post(protocol.HEARTBEAT_PATH, openapi_extra=openapi.of_heartbeats())
    async def heartbeat(request: Request) -> Response:
        """Show that you can reach us. Sign it like an event, with the body `{}`."""
        return await partners.take_heartbeat(request)

    @router.post(protocol.DOCUMENTS_PATH, openapi_extra=of_documents, response_class=Response)
    async def document(request: Request) -> Response:
        """Report capacity or prices in an ENTSO-E document. The answer is an acknowledgement."""
        return await partners.take_document(request)

    @router.post(
        protocol.DOCUMENTS_PATH + protocol.DRY_RUN,
        openapi_extra=of_documents,
        response_class=Response,
    )
    async def try_a_document(request: Request) -> Response:
        """The acknowledgement that the document would get now. Nothing is stored or sent."""
        return await partners.take_document(request)

    return router


@dataclass
class _Received:
    """A signed request in hand, with its document once that has been read."""

    submission: Submission
    header: Header = field(default_factory=Header)
    document: MarketDocument | None = None

    async def unpack(self, request: Request, limit: int) -> Submission:
        if (content := await unpacked(request, self.submission.body, limit)) is not None:
            self.submission = replace(self.submission, decoded=content)
        return self.submission


class PartnerRoutes:
    """Verifies a partner's request, hands it to `ingest`, and words the answer."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._settings = settings = runtime.config.settings
        self._signatures = Signatures(
            settings.partners, settings.requests_per_second, runtime.status.real_now
        )
        # One document or dry run of each partner's at a time, so its flood delays no other.
        self._turns: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def take_event(self, request: Request) -> Response:
        if challenge := request.headers.get(protocol.SELF_CHECK_HEADER):
            answer_to_it = {
                protocol.SELF_CHECK_HEADER: self._runtime.self_check.answer_to(challenge)
            }
            return JSONResponse({"status": "self-check"}, headers=answer_to_it)
        async with self._received(request, protocol.MAX_BODY_BYTES) as received:
            await _parsed(submission := await received.unpack(request, protocol.MAX_BODY_BYTES))
            if _is_dry(request):
                answer = await self._run(
                    request, submission, partial(events.receive, submission=submission)
                )
            else:
                _refuse_a_dry_id(request, submission)
                async with self._runtime.writer.promptly():
                    answer = await self._runtime.batcher.receive(submission)
        self._count(request, 200, answer.status)
        return JSONResponse(answer.model_copy(update={"dry_run": _is_dry(request)}).as_json())

    async def take_heartbeat(self, request: Request) -> Response:
        body = await read_body(request)
        self._signatures.admit(request, self._signer_of(request, body))
        if (await unpacked(request, body) or body).strip() != protocol.HEARTBEAT_BODY:
            fix = f"Send the body {{}}. Post events to {protocol.EVENTS_PATH}."
            raise InputError(Problem("is not a heartbeat's", fix, field="body"))
        if trouble := self._runtime.status.trouble:
            raise DatabaseUnavailable(trouble)
        return JSONResponse(events.Answer(status="heard").as_json())

    async def take_document(self, request: Request) -> Response:
        try:
            async with self._received(request, protocol.MAX_XML_BYTES) as received:
                record = await self._store_document(request, received)
            code, status, reasons = 200, record.status, record.reasons
        except (InputError, Forbidden, Conflict) as error:
            code, status, reasons = (
                refusal_for(error).status,
                "refused",
                refusals.reasons_for(error),
            )
        self._count(request, code, status)
        parties = (self._settings.eic, received.submission.partner.name)
        now = self._runtime.status.market_now()
        content = refusals.acknowledgement_of(received.header, reasons, *parties, now)
        return Response(content, code, {protocol.STATUS_HEADER: status}, "application/xml")

    async def _store_document(self, request: Request, received: _Received) -> DocumentRecord:
        submission = await received.unpack(request, protocol.MAX_XML_BYTES)
        root = await in_thread(reader.open_document, submission.content, "document")
        received.header = reader.header_of(root)
        query = Document(dict(request.query_params)).validate(documents.Query)
        received.document = await in_thread(reader.content_of, root, documents.MOST_POINTS)
        upload = documents.Upload(submission, query, received.document)
        return await self._run(request, submission, partial(documents.receive, upload=upload))

    @asynccontextmanager
    async def _received(self, request: Request, limit: int) -> AsyncIterator[_Received]:
        """Put a request in flight once it is whole and signed, so no stranger holds the clock.

        If it is refused, it stays in flight until its doubt is stored.
        """
        body = await read_body(request, limit)
        try:
            signed = self._signer_of(request, body)
        except BadSignature:
            await self._note_unverified(request, body)
            raise
        status = self._runtime.status
        with nullcontext(Arrival()) if _is_dry(request) else status.receiving() as arrival:
            received = _Received(
                Submission(signed.partner, request.headers["webhook-id"], body, arrival)
            )
            try:
                self._signatures.admit(request, signed)
                yield received
            except (InputError, Forbidden, Conflict, BadSignature, HTTPException) as error:
                if not _is_a_trial(request):
                    await self._note_refusal(request, received, error, is_stale=signed.is_stale)
                raise

    def _signer_of(self, request: Request, body: bytes) -> Signed:
        signed = self._signatures.signer_of(request, body)
        if not signed.is_stale:
            self._runtime.status.heard[signed.partner.name] = time.monotonic()
        return signed

    async def _note_refusal(
        self, request: Request, received: _Received, error: Exception, *, is_stale: bool
    ) -> None:
        rulebooks = self._runtime.config.rulebooks
        if request.url.path == protocol.DOCUMENTS_PATH:
            attempt = refusals.attempt_of_document(
                request.query_params, received.document, rulebooks.zone
            )
        else:
            attempt = refusals.attempt_of_event(await _parsed(received.submission), rulebooks)
        refusal = Refusal(
            received.submission,
            attempt,
            refusal_for(error).problems[0],
            is_stale=is_stale,
            is_conflict=isinstance(error, Conflict),
            is_passed_over=isinstance(error, PassedOver),
        )
        async with self._runtime.writer.promptly():
            await self._runtime.refusals.store(refusal)

    async def _note_unverified(self, request: Request, body: bytes) -> None:
        is_event = request.url.path == protocol.EVENTS_PATH and len(body) <= _PARSED_AT_ONCE
        if not is_event or _is_a_trial(request):
            return
        runtime = self._runtime
        with suppress(InputError, DatabaseUnavailable):
            attempt = refusals.attempt_of_event(read_json(body), runtime.config.rulebooks)
            async with self._runtime.writer.promptly():
                find = partial(
                    refusals.find_unverified, runtime.database, runtime.status.market_now(), attempt
                )
                if attempt.types and (overdue := await in_thread(find)):
                    await runtime.writer.write(
                        partial(refusals.alert_to_unverified, overdue=overdue)
                    )

    async def _run(
        self, request: Request, submission: Submission, work: Callable[[Transaction], T]
    ) -> T:
        _refuse_a_dry_id(request, submission)
        async with self._runtime.writer.promptly(), self._turns[submission.partner.name]:
            if _is_dry(request):
                return await self._runtime.writer.dry_run(work)
            return await self._runtime.writer.write(work, submission.arrival)

    def _count(self, request: Request, code: int, status: str) -> None:
        if not _is_dry(request):
            self._runtime.metrics.webhook_answers.labels(code, status).inc()


async def _parsed(submission: Submission) -> Document | InputError:
    if len(submission.content) > _PARSED_AT_ONCE:
        return await in_thread(lambda: submission.json)
    return submission.json


def _is_a_trial(request: Request) -> bool:
    return _is_dry(request) or request.headers.get("webhook-id", "").startswith(protocol.DRY_ID)


def _is_dry(request: Request) -> bool:
    return str(request.scope["path"]).endswith(protocol.DRY_RUN)


def _refuse_a_dry_id(request: Request, submission: Submission) -> None:
    if submission.id.startswith(protocol.DRY_ID) and not _is_dry(request):
        fix = f"Post it to {request.url.path}{protocol.DRY_RUN}, or give it another id."
        raise InputError(Problem("marks a dry run", fix, field="webhook-id"))
