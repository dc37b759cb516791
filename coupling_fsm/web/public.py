"""What anyone may read: the state of each order book, and the messages that were sent."""

import hashlib
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse

from coupling_fsm.config.settings import PublicFeed
from coupling_fsm.engine.effects import Message
from coupling_fsm.errors import blaming, unknown
from coupling_fsm.market_time import iso
from coupling_fsm.notify.notifications import MESSAGE_ISSUED
from coupling_fsm.rulebook.model.names import in_language
from coupling_fsm.service.queries import books, messages
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import sessions
from coupling_fsm.store.mail import notifications
from coupling_fsm.streams import DESK_STREAM, MarketStream, SessionStream, Stream
from coupling_fsm.web.access import ReadAccess
from coupling_fsm.web.desk.pages import HEADERS, Pages

PAGE_SIZE = 50
_Before = Annotated[int, Query(ge=1, le=notifications.LAST_POSSIBLE)]
_Key = tuple[Stream, str, str]
"""A message's stream, id and time."""


@dataclass(frozen=True)
class _Since:
    """What has become of a message."""

    has_other_times: bool = False
    """Whether the window that it announces has since been closed early, moved or dropped."""
    is_void: bool = False
    corrections: Sequence[Message] = ()


@dataclass(frozen=True)
class _Entry:
    sequence: int
    id: str
    at: str
    message: str
    language: str
    subject: str
    text: str
    since: _Since


def routes(pages: Pages, read_access: ReadAccess, feed: PublicFeed) -> APIRouter:
    router, runtime = APIRouter(prefix="/public", include_in_schema=False), pages.runtime
    languages = runtime.config.rulebooks.languages

    async def render(
        request: Request, template: str, language: str, before: int, **more: Any
    ) -> str:
        with blaming("language"):
            if language not in languages:
                raise unknown("language", language, languages)
        found = await runtime.read(partial(_messages, language=language, before=before))
        return pages.fragment(
            template,
            title=feed.title,
            feed_id=uuid.uuid5(uuid.NAMESPACE_URL, f"{feed.url or feed.title}/{language}").urn,
            base=(feed.url or str(request.base_url)).rstrip("/"),
            service_state=runtime.status.state,
            language=language,
            languages=languages,
            own_day=None,
            **found | more,
        )

    @router.api_route("", methods=["GET", "HEAD"])
    async def page(
        request: Request,
        language: str = languages[0],
        before: _Before = notifications.LAST_POSSIBLE,
    ) -> Response:
        await read_access.admit(request, is_public=True)
        is_unknown = language not in languages and "text/html" in request.headers.get("accept", "")
        language = languages[0] if is_unknown else language
        state = await runtime.read(partial(_books, language=language))
        content = await render(
            request, "public.html", language, before, state=state, is_unknown=is_unknown
        )
        return _answer(request, content, "text/html", 422 if is_unknown else 200)

    @router.api_route("/feed.atom", methods=["GET", "HEAD"])
    async def atom(
        request: Request,
        language: str = languages[0],
        before: _Before = notifications.LAST_POSSIBLE,
    ) -> Response:
        await read_access.admit(request, is_public=True)
        content = await render(request, "feed.xml", language, before)
        return _answer(request, content, "application/atom+xml")

    @router.api_route("/books.json", methods=["GET", "HEAD"])
    async def books_as_json(request: Request, language: str = languages[0]) -> Response:
        await read_access.admit(request, is_public=True)
        return JSONResponse(await runtime.read(partial(_books, language=language)), 200, HEADERS)

    return router


def _answer(request: Request, content: str, kind: str, status: int = 200) -> Response:
    tag = f'"{hashlib.sha256(content.encode()).hexdigest()[:32]}"'
    headers = HEADERS | {"Cache-Control": "no-cache", "ETag": tag}
    if tag in request.headers.get("if-none-match", ""):
        return Response(None, 304, headers)
    return Response(content, status, headers, f"{kind}; charset=utf-8")


def _books(snapshot: Snapshot, language: str) -> dict[str, Any]:
    """A service that only observes does not decide which book is open, and so lists none."""
    found, rulebook = books.books_as_json(snapshot), snapshot.rulebook
    titles = {name: each.terms.title for name, each in rulebook.auctions.items()}
    titles |= {name: each.title for name, each in rulebook.markets.items()}
    listed = [] if snapshot.flags.observe else found["books"]
    for book in listed:
        del book["why"]  # It may speak of the desk.
        book["title"] = in_language(titles.get(book["market"], {}), language, book["market"])
    return found | {"books": listed}


def _messages(snapshot: Snapshot, language: str, before: int) -> dict[str, Any]:
    found = notifications.before(snapshot.db, MESSAGE_ISSUED, before, PAGE_SIZE + 1)
    shown = [each for each in found[:PAGE_SIZE] if each["data"]["texts"]]
    streams = {_stream_of(each["data"]) for each in shown}
    fates = {key: since for each in streams for key, since in _fates_in(snapshot, each)}
    return {
        "entries": [_entry(each, language, fates) for each in shown],
        "older": found[PAGE_SIZE - 1]["sequence"] if len(found) > PAGE_SIZE else None,
    }


def _stream_of(data: dict[str, Any]) -> Stream:
    if "auction" not in data:
        return MarketStream(data["market"]) if "market" in data else DESK_STREAM
    return SessionStream(data["auction"], date.fromisoformat(data["delivery_day"]))


def _fates_in(snapshot: Snapshot, stream: Stream) -> Iterator[tuple[_Key, _Since]]:
    session = stored.session if (stored := sessions.get(snapshot.db, stream)) else None
    spans = {(each.opens, each.closes) for each in session.windows} if session else set()
    issued = [each for each in messages.of_stream(snapshot, stream) if not each.is_observed]
    for each in issued:
        message, window = each.message, each.message.window
        yield (
            (stream, message.id, iso(message.at, snapshot.rulebooks.zone)),
            _Since(
                bool(window and (window.opens, window.closes) not in spans),
                bool(session and (message.id, message.at) in session.retracted),
                [one.message for one in each.corrections_among(issued)],
            ),
        )


def _entry(notification: dict[str, Any], language: str, fates: dict[_Key, _Since]) -> _Entry:
    data, at = notification["data"], notification["timestamp"]
    language = language if language in data["texts"] else next(iter(data["texts"]))
    unique = uuid.uuid5(uuid.NAMESPACE_URL, f"{notification['id']}/{language}").urn
    about = (notification["sequence"], unique, at, data["id"], language)
    since = fates.get((_stream_of(data), data["id"], at), _Since())
    return _Entry(*about, **data["texts"][language], since=since)
