"""The routes for the coupling's partners."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, nullcontext
from functools import partial
from typing import TypeVar

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from coupling_fsm.entsoe import reader
from coupling_fsm.entsoe.acknowledgement import acknowledgement
from coupling_fsm.entsoe.model import Header
from coupling_fsm.entsoe.reasons import Code, Reason, Rejection
from coupling_fsm.errors import InputError, Problem
from coupling_fsm.notify.protocol import DOCUMENTS_PATH, DRY_ID, DRY_RUN, EVENTS_PATH, STATUS_HEADER
from coupling_fsm.parsing.document import Document
from coupling_fsm.service.ingest import documents, events
from coupling_fsm.service.ingest.events import Conflict, Submission
from coupling_fsm.service.ingest.permissions import Forbidden
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.service.writing.in_flight import Arrival
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.web import openapi
from coupling_fsm.web.answers import refusal_for
from coupling_fsm.web.limits import MAX_BODY_BYTES, MAX_XML_BYTES, read_body
from coupling_fsm.web.signatures import Signatures

T = TypeVar("T")

_MOST_POINTS = 50_000


def routes(runtime: Runtime) -> APIRouter:
    router, partners = APIRouter(tags=["partners"]), PartnerRoutes(runtime)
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

    @router.post(DOCUMENTS_PATH, openapi_extra=of_documents, response_class=Response)
    async def document(request: Request) -> Response:
        """Report capacity or prices in an ENTSO-E document. The answer is an acknowledgement."""
        return await partners.take_document(request)

    @router.post(DOCUMENTS_PATH + DRY_RUN, openapi_extra=of_documents, response_class=Response)
    async def try_a_document(request: Request) -> Response:
        """The acknowledgement that the document would get now. Nothing is stored or sent."""
        return await partners.take_document(request)

    return router


class PartnerRoutes:
    """Verifies a partner's request, hands it to `ingest`, and words the answer."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._settings = settings = runtime.config.settings
        self._signatures = Signatures(settings.partners, settings.requests_per_second)
        # One document or dry run of each partner's at a time, so its flood delays no other.
        self._turns: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def take_event(self, request: Request) -> Response:
        async with self._received(request, MAX_BODY_BYTES) as submission:
            if _is_dry(request):
                answer = await self._run(
                    request, submission, partial(events.receive, submission=submission)
                )
            else:
                _refuse_a_dry_id(request, submission)
                answer = await self._runtime.batcher.receive(submission)
        self._count(request, 200, answer.status)
        reason = {"reason": answer.reason} if answer.reason else {}
        dry_run = {"dry_run": True} if _is_dry(request) else {}
        return JSONResponse({"status": answer.status} | reason | dry_run)

    async def take_document(self, request: Request) -> Response:
        async with self._received(request, MAX_XML_BYTES) as submission:
            return await self._acknowledge(request, submission)

    async def _acknowledge(self, request: Request, submission: Submission) -> Response:
        header = Header()
        try:
            root = await asyncio.to_thread(reader.open_document, submission.body, "document")
            header = reader.header_of(root)
            upload = documents.Upload(
                submission,
                Document(dict(request.query_params)).validate(documents.Query),
                await asyncio.to_thread(reader.content_of, root, _MOST_POINTS),
            )
            record = await self._run(request, submission, partial(documents.receive, upload=upload))
            code, status, reasons = 200, record.status, record.reasons
        except (InputError, Forbidden, Conflict) as error:
            code, (problem, *_), _ = refusal_for(error)
            status, reasons = "refused", _reasons_for(error, problem)
            if not _is_dry(request):
                alert = documents.alert_to_rejection
                await self._runtime.writer.write(
                    partial(alert, partner=submission.partner.name, problem=problem)
                )
        self._count(request, code, status)
        we = self._settings.eic or header.receiver or "coupling-fsm"
        they = header.sender or submission.partner.name
        content = acknowledgement(header, reasons, we, they, self._runtime.status.market_now())
        return Response(content, code, {STATUS_HEADER: status}, "application/xml")

    @asynccontextmanager
    async def _received(self, request: Request, limit: int) -> AsyncIterator[Submission]:
        """Put a request in flight once it is whole and signed, so no stranger holds the clock."""
        body = await read_body(request, limit)
        partner = self._signatures.signer_of(request, body)
        with (
            nullcontext(Arrival())
            if _is_dry(request)
            else self._runtime.status.receiving() as arrival
        ):
            yield Submission(partner, request.headers["webhook-id"], body, arrival)

    async def _run(
        self, request: Request, submission: Submission, work: Callable[[Transaction], T]
    ) -> T:
        _refuse_a_dry_id(request, submission)
        async with self._turns[submission.partner.name]:
            if _is_dry(request):
                return await self._runtime.writer.dry_run(work)
            return await self._runtime.writer.write(work, submission.arrival)

    def _count(self, request: Request, code: int, status: str) -> None:
        if not _is_dry(request):
            self._runtime.metrics.webhook_answers.labels(code, status).inc()


def _is_dry(request: Request) -> bool:
    return str(request.scope["path"]).endswith(DRY_RUN)


def _refuse_a_dry_id(request: Request, submission: Submission) -> None:
    if submission.id.startswith(DRY_ID) and not _is_dry(request):
        fix = f"Post it to {request.url.path}{DRY_RUN}, or give it another id."
        raise InputError(Problem("marks a dry run", fix, field="webhook-id"))


def _reasons_for(error: Exception, problem: Problem) -> list[Reason]:
    codes = {Forbidden: Code.SENDER, Conflict: Code.VERSION_CONFLICT}
    code = error.code if isinstance(error, Rejection) else codes.get(type(error))
    text = f"{problem.summary.rstrip('.')}. {problem.fix}"
    return [
        Reason(Code.REJECTED, "Nothing was stored."),
        Reason(code or Code.CANNOT_BE_PROCESSED, text),
    ]
