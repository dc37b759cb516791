"""The state log: one line for each thing that happens, with its session and what comes next."""

import logging
import threading
from collections.abc import Callable
from datetime import datetime
from logging.handlers import QueueHandler, QueueListener
from queue import SimpleQueue
from typing import Any, TextIO

import structlog
from structlog.dev import Column, ConsoleRenderer, KeyValueColumnFormatter
from structlog.typing import EventDict, Processor

from coupling_fsm.engine.effects import Message
from coupling_fsm.engine.narration import Line, narrate
from coupling_fsm.errors import printable
from coupling_fsm.market_time import iso
from coupling_fsm.service.writing.status import CommitResult
from coupling_fsm.store.history import SERVICE_STREAM

_COLOURS = {"message": "1;36", "alert": "1;33", "ignored": "33", "outcome": "1;32", "fault": "1;31"}
_CLOSING_SECONDS = 2


class StateLog:
    """Writes lines from a thread of its own, so that a full pipe never delays a deadline."""

    def __init__(
        self, stream: TextIO, zone: str, market_now: Callable[[], datetime], *, is_readable: bool
    ) -> None:
        self._zone = zone
        self._market_now = market_now
        queue: SimpleQueue[logging.LogRecord] = SimpleQueue()
        self._lines = logging.Logger("coupling_fsm.state")
        self._lines.addHandler(QueueHandler(queue))
        self._listener = QueueListener(queue, _Output(stream))
        self._listener.start()
        processors: list[Processor] = [
            structlog.processors.add_log_level,
            structlog.processors.format_exc_info,
            *(_readable(stream) if is_readable else [structlog.processors.JSONRenderer()]),
        ]
        self._logger = structlog.wrap_logger(self._lines, processors).bind()

    def note_commit(self, result: CommitResult) -> None:
        for record in result.records:
            effect, upcoming = record.effect, record.next_step
            details: dict[str, Any] = {"message": effect.id} if isinstance(effect, Message) else {}
            if upcoming:
                details |= {"next": upcoming.message, "next_at": iso(upcoming.at, self._zone)}
            self.write(record.stream, narrate(effect, self._zone), effect.at, **details)
        for fault in result.faults:
            self.fault(f"{fault.stream} has raised an error.", fault)

    def say(self, text: str, **details: Any) -> None:
        self.write(SERVICE_STREAM, Line("service", text), **details)

    def fault(self, text: str, error: BaseException | None = None) -> None:
        self.write(SERVICE_STREAM, Line("fault", text, "error"), exc_info=error)

    def write(self, stream: str, line: Line, at: datetime | None = None, **details: Any) -> None:
        log, stamp = getattr(self._logger, line.level), iso(at or self._market_now(), self._zone)
        log(line.text, at=stamp, session=stream, kind=line.kind, **details)

    def show(self, text: str) -> None:
        """Write plain text between the lines, for a person who is watching a drill."""
        self._lines.info(text)

    def close(self) -> None:
        # `stop` waits until every line is written, which is for ever if the pipe stays full.
        stopping = threading.Thread(target=self._listener.stop, daemon=True)
        stopping.start()
        stopping.join(_CLOSING_SECONDS)


class _Output(logging.StreamHandler[TextIO]):
    def handleError(self, record: logging.LogRecord) -> None:  # noqa: N802
        """Drop a line that nobody reads any more. The history still has it."""


def _readable(stream: TextIO) -> list[Processor]:
    """Lay a line out in columns. structlog has no colour that depends on the line's kind."""

    def paint(colour: str | None, text: str) -> str:
        return f"\x1b[{colour}m{text}\x1b[0m" if colour and stream.isatty() else text

    def shorten(_: object, __: str, entry: EventDict) -> EventDict:
        kind, at = entry["kind"], datetime.fromisoformat(entry["at"])
        entry["at"] = f"{at:%m-%d %H:%M:%S}"
        entry["event"] = paint(_COLOURS.get(kind), f"{kind:<8}  {printable(entry['event'])}")
        if "next" in entry:
            next_at = datetime.fromisoformat(entry["next_at"])
            entry["next"] = paint("2", f"[next: {entry['next']} at {next_at:%H:%M}]")
        return entry

    widths = {"at": 15, "session": 15, "event": 0, "next": 0}
    columns = [
        Column(key, KeyValueColumnFormatter(None, "", "", str, width, " " * (key == "next")))
        for key, width in widths.items()
    ]
    return [shorten, ConsoleRenderer(columns=[*columns, Column("", lambda *_: "")])]
