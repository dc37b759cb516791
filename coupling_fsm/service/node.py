"""What the parts of a running node share, and its log: a line for each thing that happens."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from coupling_fsm.config.loader import Config
from coupling_fsm.engine.effects import Message
from coupling_fsm.log_output import LogOutput
from coupling_fsm.market_time import iso
from coupling_fsm.service.writing.scheduler import Signals
from coupling_fsm.service.writing.status import CommitResult, NodeStatus
from coupling_fsm.service.writing.writer import WriterThread
from coupling_fsm.store.database import Database
from coupling_fsm.store.sessions.history import Record
from coupling_fsm.streams import SERVICE_STREAM, Stream
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.narration import Line, headline, narrate
from coupling_fsm.wording.titles import Titles


class StateLog:
    """Words each commit's effects, and the node's own news, as lines in market time."""

    def __init__(
        self, output: LogOutput, titles: Titles, market_now: Callable[[], datetime]
    ) -> None:
        self._logger = output.logger
        self._is_readable = output.is_readable
        self._titles, self._zone = titles, titles.rulebooks.zone
        self._market_now = market_now

    def note_commit(self, result: CommitResult) -> None:
        if self._is_readable:
            self._note_for_people(result.records)
        else:
            self._note_in_full(result.records)
        for fault in result.faults:
            self.fault(
                f"{self._naming(fault.stream).stream(fault.stream)} has raised an error.", fault
            )

    def say(self, text: str, **details: Any) -> None:
        self._emit(SERVICE_STREAM, Line("service", text), self._market_now(), **details)

    def fault(self, text: str, error: BaseException | None = None) -> None:
        self._emit(SERVICE_STREAM, Line("fault", text, "error"), self._market_now(), exc_info=error)

    def about_mail(self, stream: Stream, label: str, line: Line, language: str = "") -> None:
        name = self._naming(stream).message(label)
        text = f"{name} ({language}): {line.text}" if language else f"{name}: {line.text}"
        self._emit(stream, line._replace(text=text), self._market_now())

    def _naming(self, stream: Stream) -> Naming:
        if self._is_readable:
            return self._titles.for_people(stream, self._market_now())
        return self._titles.for_programs(stream)

    def _note_in_full(self, records: list[Record]) -> None:
        for record in records:
            effect, details = record.effect, dict[str, Any]()
            line = narrate(effect, self._naming(record.stream))
            if isinstance(effect, Message):  # The sender's own line says whether it has left.
                line = line._replace(text=f"{line.text}: issued, and not yet sent")
                details["message"] = effect.id
            if upcoming := record.next_step:
                details |= {"next": upcoming.message, "next_at": iso(upcoming.at, self._zone)}
            self._emit(record.stream, line, effect.at, **details)

    def _note_for_people(self, records: list[Record]) -> None:
        """What comes next follows a session's last line, since one commit can pass many steps."""
        titles = self._titles
        shown = [(r, plain) for r in records if (plain := headline(titles, r.stream, r.effect))]
        last = {record.stream: record for record, _ in shown}
        for record, plain in shown:
            details: dict[str, Any] = {"gravity": plain.gravity}
            if record is last[record.stream] and (upcoming := record.next_step):
                message = titles.of_id(upcoming.message, record.stream, upcoming.at)
                details |= {"next": message, "next_at": iso(upcoming.at, self._zone)}
            line = narrate(record.effect, self._naming(record.stream))._replace(text=plain.text)
            self._emit(record.stream, line, record.effect.at, **details)

    def _emit(self, stream: Stream, line: Line, at: datetime, **details: Any) -> None:
        log, stamp = getattr(self._logger, line.level), iso(at, self._zone)
        log(line.text, at=stamp, session=str(stream), kind=line.kind, **details)


@dataclass(frozen=True)
class Node:
    """The parts of a running node that its loops and its routes share."""

    config: Config
    database: Database
    status: NodeStatus
    signals: Signals
    writer: WriterThread
    log: StateLog
