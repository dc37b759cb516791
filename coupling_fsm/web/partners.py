"""The routes for the coupling's partners."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import JSONResponse
from starlette.datastructures import Headers
from starlette.routing import BaseRoute, Match, Route
from starlette.types import Scope

from coupling_fsm.entsoe import reader
from coupling_fsm.entsoe.model import Header, MarketDocument, PassedOver
from coupling_fsm.entsoe.xml_file import read_xml
from coupling_fsm.errors import DatabaseUnavailable, InputError, Problem, quoted
from coupling_fsm.notify import protocol
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.json_text import read_json
from coupling_fsm.parsing.text import gunzip, is_gzip
from coupling_fsm.service.ingest import attempts, documents, events, refusals, unverified
from coupling_fsm.service.ingest.attempts import Attempt
from coupling_fsm.service.ingest.events import Conflict, Forbidden, Submission
from coupling_fsm.service.ingest.refusals import Refusal
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.service.writing.in_flight import Arrival
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.sessions.documents import DocumentRecord
from coupling_fsm.threads import in_thread
from coupling_fsm.web import openapi
from coupling_fsm.web.access import (
    BadSignature,
    RateLimit,
    address_of,
    read_body,
    says_gzip,
    unpacked,
)
from coupling_fsm.web.answers import refusal_for
from coupling_fsm.web.signatures import SIGNATURE, Signatures

T = TypeVar("T")
_PARSED_AT_ONCE = 2**16
_REPORTING = (protocol.EVENTS_PATH, protocol.DOCUMENTS_PATH)
_PATHS = (*_REPORTING, *(each + protocol.DRY_RUN for each in _REPORTING), protocol.HEARTBEAT_PATH)
_LOGGED_A_SECOND, _LOGGED_AT_ONCE = 1, 20


class Misdirected(Route):
    """The route for a signed request that none of the partners' routes would take.

    Any other answer, even a redirect, could leave its sender thinking that it has reported.
    """

    def __init__(self, partners: "PartnerRoutes", others: Sequence[BaseRoute]) -> None:
        super().__init__("/", partners.refuse_misdirected, include_in_schema=False)
        self.methods, self._others = None, others

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        method, headers = scope.get("method", "GET"), Headers(scope=scope)
        is_taken = method == "POST" and scope["path"] in _PATHS
        if is_taken or method in ("GET", "HEAD") or SIGNATURE not in headers:
            return Match.NONE, {}
        # A client with a token may sign all that it sends, and mean another route.
        others = self._others if "authorization" in headers else ()
        is_meant = any(each.matches(dict(scope))[0] is Match.FULL for each in others)
        return Match.NONE if is_meant else Match.FULL, {}


def routes(runtime: Runtime, partners: "PartnerRoutes") -> APIRouter:
    router = APIRouter(tags=["partners"])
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
        self._log_lines = RateLimit(_LOGGED_A_SECOND, _LOGGED_AT_ONCE)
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
        async with self._received(request, protocol.MAX_BODY_BYTES) as received:
            submission = await received.unpack(request, protocol.MAX_BODY_BYTES)
            if submission.content.strip() != protocol.HEARTBEAT_BODY:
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

    async def refuse_misdirected(self, request: Request) -> Response:
        async with self._received(request, protocol.MAX_XML_BYTES) as received:
            await received.unpack(request, protocol.MAX_XML_BYTES)
            asked, routes = (
                f"{request.method} {quoted(request.scope['path'])}",
                " or ".join(_REPORTING),
            )
            status = 405 if request.scope["path"] in _PATHS else 404
            raise HTTPException(status, f"{asked} takes no report: POST it to {routes}")

    async def _store_document(self, request: Request, received: _Received) -> DocumentRecord:
        submission = received.submission
        if says_gzip(request):
            gunzip(submission.body, 0)  # It raises if the body is no gzip.
        tree = await in_thread(read_xml, submission.body, "document", protocol.MAX_XML_BYTES)
        root = await in_thread(reader.open_document, tree, "document")
        received.header = reader.header_of(root)
        query = Document(dict(request.query_params)).validate(documents.Query)
        received.document = await in_thread(reader.content_of, root, documents.MOST_POINTS)
        upload = await in_thread(
            documents.Upload.of, submission, query, received.document, tree.digest
        )
        return await self._run(request, submission, partial(documents.receive, upload=upload))

    @asynccontextmanager
    async def _received(self, request: Request, limit: int) -> AsyncIterator[_Received]:
        """Put a request in flight once it is whole and signed, so no stranger holds the clock.

        If it is refused, it stays in flight until its doubt is stored.
        """
        body, status = b"", self._runtime.status
        try:
            signed = self._signatures.signer_of(request, body := await read_body(request, limit))
        except (BadSignature, HTTPException) as error:
            if (refusal := refusal_for(error)).status != 429:
                await self._note_unverified(request, body, refusal.problems[0])
            raise
        if not signed.is_stale:
            status.heard[signed.partner.name] = time.monotonic()
        with nullcontext(Arrival()) if _is_dry(request) else status.receiving() as arrival:
            received = _Received(
                Submission(signed.partner, signed.id, body, arrival, signature=signed.signature)
            )
            try:
                self._signatures.admit(request, signed)
                yield received
            except (InputError, Forbidden, Conflict, BadSignature, HTTPException) as error:
                if not _is_a_trial(request):
                    await self._note_refusal(request, received, error, is_stale=signed.is_stale)
                raise

    async def _note_refusal(
        self, request: Request, received: _Received, error: Exception, *, is_stale: bool
    ) -> None:
        rulebooks = self._runtime.config.rulebooks
        if _is_a_document(request, received.submission.content):
            attempt = attempts.of_document(request.query_params, received.document, rulebooks.zone)
        else:
            attempt = attempts.of_event(await _parsed(received.submission), rulebooks)
        refusal = Refusal(
            received.submission,
            attempt,
            refusal_for(error).problems[0],
            is_stale=is_stale,
            is_over_the_rate=refusal_for(error).status == 429,
            is_conflict=isinstance(error, Conflict),
            is_passed_over=isinstance(error, PassedOver),
        )
        async with self._runtime.writer.promptly():
            await self._runtime.refusals.store(refusal)

    async def _note_unverified(self, request: Request, body: bytes, problem: Problem) -> None:
        """Anyone can send one, so no long body is parsed and a flood is not logged."""
        runtime = self._runtime
        with suppress(HTTPException):
            self._log_lines.spend("")
            asked = f"{quoted(request.scope['path'])} from {address_of(request)}"
            runtime.log.say(f"A request to {asked} is refused: {problem.cause}.")
        if _is_a_trial(request) or SIGNATURE not in request.headers:
            return
        with suppress(InputError, DatabaseUnavailable):
            attempt = self._unverified_attempt(request, body)
            find = partial(unverified.find, runtime.database, runtime.status.market_now(), attempt)
            async with runtime.writer.promptly():
                if attempt.types and (found := await in_thread(find)):
                    await runtime.writer.write(partial(unverified.alert_the_desk, found=found))

    def _unverified_attempt(self, request: Request, body: bytes) -> Attempt:
        rulebooks = self._runtime.config.rulebooks
        if _is_a_document(request, body):
            attempt = attempts.of_document(request.query_params, None, rulebooks.zone)
            return replace(attempt, types=attempt.types or (documents.ATC,))
        content = gunzip(body[:_PARSED_AT_ONCE], _PARSED_AT_ONCE) if is_gzip(body) else body
        return attempts.of_event(read_json(content[:_PARSED_AT_ONCE]), rulebooks)

    async def _run(
        self, request: Request, submission: Submission, work: Callable[[Transaction], T]
    ) -> T:
        _refuse_a_dry_id(request, submission)
        async with self._runtime.writer.promptly(), self._turns[submission.partner.name]:
            if _is_dry(request):
                if not submission.id.startswith(protocol.DRY_ID):  # Or a copy would count.
                    await self._runtime.writer.write(partial(events.spend, submission=submission))
                return await self._runtime.writer.dry_run(work)
            return await self._runtime.writer.write(work, submission.arrival)

    def _count(self, request: Request, code: int, status: str) -> None:
        if not _is_dry(request):
            self._runtime.metrics.webhook_answers.labels(code, status).inc()


async def _parsed(submission: Submission) -> Document | InputError:
    if len(submission.content) > _PARSED_AT_ONCE:
        return await in_thread(lambda: submission.json)
    return submission.json


def _is_a_document(request: Request, content: bytes) -> bool:
    return (
        request.url.path == protocol.DOCUMENTS_PATH
        or content[:100].lstrip(b"\xef\xbb\xbf \t\r\n")[:1] == b"<"
    )


def _is_a_trial(request: Request) -> bool:
    return _is_dry(request) or request.headers.get("webhook-id", "").startswith(protocol.DRY_ID)


def _is_dry(request: Request) -> bool:
    return str(request.scope["path"]).endswith(protocol.DRY_RUN)


def _refuse_a_dry_id(request: Request, submission: Submission) -> None:
    if submission.id.startswith(protocol.DRY_ID) and not _is_dry(request):
        fix = f"Post it to {request.url.path}{protocol.DRY_RUN}, or give it another id."
        raise InputError(Problem("marks a dry run", fix, field="webhook-id"))
