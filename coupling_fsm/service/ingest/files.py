"""Applies one file from a partner's folder, as a request would be, and words the answer."""

import json
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any, NamedTuple

from coupling_fsm.config.folders import FileRule
from coupling_fsm.config.partners import Partner
from coupling_fsm.entsoe import reader
from coupling_fsm.entsoe.model import Code, Header, PassedOver, Reason
from coupling_fsm.entsoe.xml_file import MOST_FLOW_BASED_BYTES, Tree, is_flow_based, read_xml
from coupling_fsm.errors import InputError, Mistake, Problem
from coupling_fsm.market_time import local, parse_day
from coupling_fsm.notify.protocol import HEARTBEAT_BODY, MAX_BODY_BYTES, MAX_XML_BYTES
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.json_text import read_json
from coupling_fsm.parsing.packed import TooLarge
from coupling_fsm.parsing.text import decode
from coupling_fsm.service.ingest import attempts, documents, refusals
from coupling_fsm.service.ingest.attempts import Attempt
from coupling_fsm.service.ingest.events import Answer, Batcher, Conflict, Forbidden, Submission
from coupling_fsm.service.ingest.refusals import Refusal, Refusals, Refused
from coupling_fsm.service.node import Node
from coupling_fsm.threads import in_thread


@dataclass(frozen=True)
class File:
    """A file's bytes, and what they seem to be."""

    name: str
    raw: bytes
    is_event: bool
    as_utf_8: bytes | None = None
    error: InputError | None = None
    may_be_unfinished: bool = False
    tree: Tree | None = None
    rule: FileRule | None = None
    """The one that its name fits. Its bytes are then not read."""


class Result(NamedTuple):
    """What became of a file, and the answer that is put beside it."""

    answer: bytes
    ending: str
    status: str


def examine(name: str, raw: bytes) -> File:
    """A file is whole once it parses, since no JSON object or XML document does if cut short."""
    is_event = name.lower().endswith(".json") or raw.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] == b"{"
    if len(raw) > (limit := MAX_BODY_BYTES if is_event else limit_for(raw)):
        problem = Problem(f"is over {limit} bytes", "Split it.", name)
        return File(name, b"", is_event, error=InputError(problem))
    try:
        if not is_event:
            return File(name, raw, is_event, tree=read_xml(raw, name, MAX_XML_BYTES))
        read_json(text := decode(raw, name).encode())
    except InputError as error:
        is_final = isinstance(error, TooLarge)
        return File(name, raw, is_event, error=error, may_be_unfinished=not is_final)
    return File(name, raw, is_event, text)


def limit_for(start: bytes) -> int:
    """The most bytes of a file that begins with these."""
    return MOST_FLOW_BASED_BYTES if is_flow_based(start) else MAX_XML_BYTES


def by_its_name(name: str, size: int, rule: FileRule) -> File:
    error = None if size else InputError(Problem("is empty", "Deliver it again.", name))
    return File(name, b"", is_event=True, error=error, may_be_unfinished=not size, rule=rule)


@dataclass(frozen=True)
class Files:
    """Takes files through the same permissions, journal and doubts as requests."""

    node: Node
    batcher: Batcher
    refusals: Refusals

    async def receive(
        self,
        partner: Partner,
        file: File,
        file_id: str,
        query: Mapping[str, str],
        lay_since: datetime,
    ) -> Result:
        """It has committed, or its refusal has, when this returns."""
        with self.node.status.receiving() as arrival:
            self.node.status.heard[partner.name] = time.monotonic()
            query, body = self._only_auction(partner) | dict(query), file.raw
            if file.rule:
                body = self._event_for(file.name, file.rule, query, lay_since)
            submission = Submission(
                partner, file_id, body, arrival, file.as_utf_8, lay_since=lay_since
            )
            if file.is_event:
                return await self._event(submission, file)
            return await self._document(submission, file, query)

    def _event_for(
        self, name: str, rule: FileRule, query: Mapping[str, str], lay_since: datetime
    ) -> bytes:
        """The request that the file stands for. With no day in its name, it is that day's."""
        data: dict[str, Any] = {key: query[key] for key in ("auction", "source") if key in query}
        data |= rule.read(name) or {}
        status, rulebooks = self.node.status, self.node.config.rulebooks
        came_at = status.market_now() - (status.real_now() - lay_since)
        with suppress(Mistake):  # A day or an auction that is none is refused with the event.
            traded_on = parse_day(data.pop("trading_day", local(came_at, rulebooks.zone).date()))
            ahead = rulebooks.auction(data.get("auction", ""), traded_on).terms.trades_days_ahead
            data.setdefault("delivery_day", str(traded_on + timedelta(days=ahead)))
        return json.dumps({"type": rule.event, "data": data, "file": name}).encode()

    async def _event(self, submission: Submission, file: File) -> Result:
        try:
            if file.error:
                raise file.error
            is_heartbeat = submission.content.strip() == HEARTBEAT_BODY
            taken = (
                Answer(status="heard") if is_heartbeat else await self.batcher.receive(submission)
            )
            answer = taken.as_json()
        except Conflict:  # Only we give its id, so it has grown since it was applied.
            answer = Answer(status="duplicate").as_json()
        except (InputError, Forbidden) as error:
            attempt = attempts.of_event(submission.json, self.node.config.rulebooks)
            await self._refuse(submission, file, attempt, error)
            answer = refusals.refusal_of(refusals.problems_of(error)).model_dump()
        return Result(json.dumps(answer).encode() + b"\n", ".answer.json", answer["status"])

    async def _document(self, submission: Submission, file: File, query: dict[str, str]) -> Result:
        header, document = Header(), None
        try:
            if file.error:
                raise file.error
            assert file.tree, "a document that has no error has been read"
            root = await in_thread(reader.open_document, file.tree, file.name)
            header = reader.header_of(root)
            document = await in_thread(reader.content_of, root, documents.MOST_POINTS)
            about = (_as_query(query, document.kind), document, file.tree.digest)
            upload = await in_thread(documents.Upload.of, submission, *about)
            work = partial(documents.receive, upload=upload)
            record = await self.node.writer.write(work, submission.arrival)
            status, reasons = record.status, record.reasons
        except Conflict:
            status, reasons = "duplicate", [Reason(Code.ACCEPTED, "It is stored already.")]
        except (InputError, Forbidden) as error:
            attempt = attempts.of_document(query, document, self.node.config.rulebooks.zone)
            await self._refuse(submission, file, attempt, error)
            status, reasons = "refused", refusals.reasons_for(error)
        parties = (self.node.config.settings.eic, submission.partner.name)
        content = refusals.acknowledgement_of(
            header, reasons, *parties, self.node.status.market_now()
        )
        return Result(content, ".ack.xml", status)

    async def _refuse(
        self, submission: Submission, file: File, attempt: Attempt, error: Refused
    ) -> None:
        problem = replace(refusals.problems_of(error)[0], file=file.name)
        is_passed_over = isinstance(error, PassedOver)
        await self.refusals.store(
            Refusal(submission, attempt, problem, is_passed_over=is_passed_over)
        )

    def _only_auction(self, partner: Partner) -> dict[str, str]:
        """A partner that can report to only one auction needs no `auction` for its folder."""
        names = [each for each in self.node.config.auctions if each in (partner.auctions or [each])]
        return {"auction": names[0]} if len(names) == 1 else {}


def _as_query(query: dict[str, str], kind: str) -> documents.Query:
    for key in ("auction", "results") if kind == "prices" else ("auction",):
        if key not in query:
            fix = f"Put it in a subfolder for which the exchange's config gives `{key}`."
            raise InputError(Problem("is not known for this folder", fix, field=key))
    return Document(query).validate(documents.Query)
