"""The routes for the coupling's partners."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute

from coupling_fsm.entsoe import reader
from coupling_fsm.entsoe.model import Header, MarketDocument
from coupling_fsm.entsoe.reasons import PassedOver
from coupling_fsm.errors import DatabaseUnavailable, InputError, Problem
from coupling_fsm.notify.protocol import (
    DOCUMENTS_PATH,
    DRY_ID,
    DRY_RUN,
    EVENTS_PATH,
    HEARTBEAT_BODY,
    HEARTBEAT_PATH,
    MAX_BODY_BYTES,
    MAX_XML_BYTES,
    SELF_CHECK_HEADER,
    STATUS_HEADER,
)
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.json_text import read_json
from coupling_fsm.service.ingest import answers, attempts, documents, events, unverified
from coupling_fsm.service.ingest.events import Conflict, Submission
from coupling_fsm.service.ingest.permissions import Forbidden
from coupling_fsm.service.ingest.refusals import Refusal
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.service.writing.in_flight import Arrival
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.sessions.documents import DocumentRecord
from coupling_fsm.threads import in_thread
from coupling_fsm.web import openapi
from coupling_fsm.web.answers import refusal_for
from coupling_fsm.web.limits import read_body, unpacked
from coupling_fsm.web.signatures import BadSignature, Signatures, Signed

T = TypeVar("T")

_PARSED_AT_ONCE = 2**16


class _PlainRoute(APIRoute):
    """A route that takes the request and returns a response, and so needs no parameters solved."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        return self.endpoint


def routes(runtime: Runtime) -> APIRouter:
    router, partners = APIRouter(tags=["partners"], route_class=_PlainRoute), PartnerRoutes(runtime)
    of_events = openapi.of_events(runtime.config.rulebooks)
    of_documents = openapi.of_documents()

    @router.post(EVENTS_PATH, openapi_extra=of_events)
    async def event(request: Request) -> Response:
        """Report an event, signed as in Standard Webhooks. Retry until the answer is 200."""
        return await partners.take_event(request)

    @router.post(EVENTS_PATH + DRY_RUN, openapi_extra=of_events)
    async def try_an_event(request: Request) -> Response:
        """The answer that the event would get now. Nothing is stored or sent."""
        return await partners.take_event(request)

    @router.post(HEARTBEAT_PATH, openapi_extra=openapi.of_heartbeats())
    async def heartbeat(request: Request) -> Response:
        """Show that you can reach us. Sign it like an event, with the body `{}`."""
        return await partners.take_heartbeat(request)

    @router.post(DOCUMENTS_PATH, openapi_extra=of_documents, response_class=Response)
    async def document(request: Request) -> Response:
        """Report capacity or prices in an ENTSO-E document. The answer is an acknowledgement."""
        return await partners.take_document(request)

    @router.post(DOCUMENTS_PATH + DRY_RUN, openapi_extra=of_documents, response_class=Response)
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
        if challenge := request.headers.get(SELF_CHECK_HEADER):
            answer_to_it = {SELF_CHECK_HEADER: self._runtime.self_check.answer_to(challenge)}
            return JSONResponse({"status": "self-check"}, headers=answer_to_it)
        async with self._received(request, MAX_BODY_BYTES) as received:
            await _parsed(submission := await received.unpack(request, MAX_BODY_BYTES))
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
        if (await unpacked(request, body) or body).strip() != HEARTBEAT_BODY:
            fix = f"Send the body {{}}. Post events to {EVENTS_PATH}."
            raise InputError(Problem("is not a heartbeat's", fix, field="body"))
        if trouble := self._runtime.status.trouble:
            raise DatabaseUnavailable(trouble)
        return JSONResponse(events.Answer(status="heard").as_json())

    async def take_document(self, request: Request) -> Response:
        try:
            async with self._received(request, MAX_XML_BYTES) as received:
                record = await self._store_document(request, received)
            code, status, reasons = 200, record.status, record.reasons
        except (InputError, Forbidden, Conflict) as error:
            code, status, reasons = refusal_for(error).status, "refused", answers.reasons_for(error)
        self._count(request, code, status)
        parties = (self._settings.eic, received.submission.partner.name)
        now = self._runtime.status.market_now()
        content = answers.acknowledgement_of(received.header, reasons, *parties, now)
        return Response(content, code, {STATUS_HEADER: status}, "application/xml")

    async def _store_document(self, request: Request, received: _Received) -> DocumentRecord:
        submission = await received.unpack(request, MAX_XML_BYTES)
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
        if request.url.path == DOCUMENTS_PATH:
            attempt = attempts.of_document(request.query_params, received.document, rulebooks.zone)
        else:
            attempt = attempts.of_event(await _parsed(received.submission), rulebooks)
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
        is_event = request.url.path == EVENTS_PATH and len(body) <= _PARSED_AT_ONCE
        if not is_event or _is_a_trial(request):
            return
        runtime = self._runtime
        with suppress(InputError, DatabaseUnavailable):
            attempt = attempts.of_event(read_json(body), runtime.config.rulebooks)
            async with self._runtime.writer.promptly():
                find = partial(
                    unverified.find, runtime.database, runtime.status.market_now(), attempt
                )
                if attempt.types and (overdue := await in_thread(find)):
                    await runtime.writer.write(partial(unverified.alert, overdue=overdue))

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
    return _is_dry(request) or request.headers.get("webhook-id", "").startswith(DRY_ID)


def _is_dry(request: Request) -> bool:
    return str(request.scope["path"]).endswith(DRY_RUN)


def _refuse_a_dry_id(request: Request, submission: Submission) -> None:
    if submission.id.startswith(DRY_ID) and not _is_dry(request):
        fix = f"Post it to {request.url.path}{DRY_RUN}, or give it another id."
        raise InputError(Problem("marks a dry run", fix, field="webhook-id"))
