"""The messages that the market was sent, for anyone to read: a page, and an Atom feed."""

import hashlib
import uuid
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from coupling_fsm.config.exposure import PublicFeed
from coupling_fsm.errors import blaming, unknown
from coupling_fsm.notify.notifications import MESSAGE_ISSUED
from coupling_fsm.store import notifications
from coupling_fsm.web.desk.pages import HEADERS, Pages
from coupling_fsm.web.read_access import ReadAccess

PAGE_SIZE = 50
_Before = Annotated[int, Query(ge=1, le=notifications.LAST_POSSIBLE)]


@dataclass(frozen=True)
class _Entry:
    sequence: int
    id: str
    at: str
    message: str
    language: str
    subject: str
    text: str


def routes(pages: Pages, read_access: ReadAccess, feed: PublicFeed) -> APIRouter:
    router = APIRouter(prefix="/public", include_in_schema=False)
    languages = pages.runtime.config.rulebooks.languages

    async def show(
        request: Request, template: str, kind: str, language: str, before: int
    ) -> Response:
        await read_access.admit(request, is_public=True)
        with blaming("language"):
            if language not in languages:
                raise unknown("language", language, languages)
        found = await pages.runtime.read(
            lambda snapshot: notifications.before(
                snapshot.db, MESSAGE_ISSUED, before, PAGE_SIZE + 1
            )
        )
        entries = [_entry(each, language) for each in found[:PAGE_SIZE] if each["data"]["texts"]]
        content = pages.fragment(
            template,
            title=feed.title,
            feed_id=uuid.uuid5(uuid.NAMESPACE_URL, f"{feed.url or feed.title}/{language}").urn,
            base=(feed.url or str(request.base_url)).rstrip("/"),
            service_state=pages.runtime.status.state,
            language=language,
            languages=languages,
            entries=entries,
            older=found[PAGE_SIZE - 1]["sequence"] if len(found) > PAGE_SIZE else None,
        )
        tag = f'"{hashlib.sha256(content.encode()).hexdigest()[:32]}"'
        headers = HEADERS | {"Cache-Control": "no-cache", "ETag": tag}
        if tag in request.headers.get("if-none-match", ""):
            return Response(None, 304, headers)
        return Response(content, 200, headers, f"{kind}; charset=utf-8")

    @router.api_route("", methods=["GET", "HEAD"])
    async def page(
        request: Request,
        language: str = languages[0],
        before: _Before = notifications.LAST_POSSIBLE,
    ) -> Response:
        return await show(request, "public.html", "text/html", language, before)

    @router.api_route("/feed.atom", methods=["GET", "HEAD"])
    async def atom(
        request: Request,
        language: str = languages[0],
        before: _Before = notifications.LAST_POSSIBLE,
    ) -> Response:
        return await show(request, "feed.xml", "application/atom+xml", language, before)

    return router


def _entry(notification: dict[str, Any], language: str) -> _Entry:
    data = notification["data"]
    language = language if language in data["texts"] else next(iter(data["texts"]))
    unique = uuid.uuid5(uuid.NAMESPACE_URL, f"{notification['id']}/{language}").urn
    about = (notification["sequence"], unique, notification["timestamp"], data["id"], language)
    return _Entry(*about, **data["texts"][language])
