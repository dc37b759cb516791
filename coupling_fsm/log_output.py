"""Writes log lines to a stream, as JSON or in columns.

The writing is done on a thread of its own, so that a full pipe never delays a deadline.
"""

import logging
import threading
from datetime import datetime
from logging.handlers import QueueHandler, QueueListener
from queue import SimpleQueue
from typing import TextIO

import structlog
from structlog.dev import Column, ConsoleRenderer, KeyValueColumnFormatter
from structlog.typing import EventDict, Processor

from coupling_fsm.errors import printable
from coupling_fsm.masking import masked

_COLOURS = {
    "message": "1;36",
    "alert": "1;33",
    "doubt": "1;33",
    "ignored": "33",
    "outcome": "1;32",
    "fault": "1;31",
}
_DIM = "2"
_CLOSING_SECONDS = 2


class LogOutput:
    """A structlog logger, with the thread that writes its lines."""

    def __init__(self, stream: TextIO, *, is_readable: bool) -> None:
        queue: SimpleQueue[logging.LogRecord] = SimpleQueue()
        self._lines = logging.Logger("coupling_fsm")
        self._lines.addHandler(QueueHandler(queue))
        self._listener = QueueListener(queue, _Handler(stream, queue))
        self._listener.start()
        processors: list[Processor] = [
            structlog.processors.add_log_level,
            structlog.processors.format_exc_info,
            _without_secrets,
            *(_in_columns(stream) if is_readable else [structlog.processors.JSONRenderer()]),
        ]
        self.logger = structlog.wrap_logger(self._lines, processors).bind()

    def show(self, text: str) -> None:
        """Write plain text between the lines, for a person who is watching a drill."""
        self._lines.info(text)

    def close(self) -> None:
        # `stop` waits until every line is written, which is for ever if the pipe stays full.
        stopping = threading.Thread(target=self._listener.stop, daemon=True)
        stopping.start()
        stopping.join(_CLOSING_SECONDS)


class _Handler(logging.StreamHandler[TextIO]):
    def __init__(self, stream: TextIO, queue: SimpleQueue[logging.LogRecord]) -> None:
        super().__init__(stream)
        self._queue = queue

    def flush(self) -> None:
        """Once for all the lines of a commit, and not for each."""
        if self._queue.qsize() <= 1:  # The one that is left may be the listener's mark to stop.
            super().flush()

    def handleError(self, record: logging.LogRecord) -> None:  # noqa: N802
        """Drop a line that nobody reads any more. The history still has it."""


def _without_secrets(_: object, __: str, entry: EventDict) -> EventDict:
    for key in entry.keys() & {"event", "exception"}:
        entry[key] = masked(entry[key])
    return entry


def _in_columns(stream: TextIO) -> list[Processor]:
    def paint(colour: str | None, text: str) -> str:
        # By hand, because structlog's styles go by the column and not by the line's kind.
        return f"\x1b[{colour}m{text}\x1b[0m" if colour and stream.isatty() else text

    def shorten(_: object, __: str, entry: EventDict) -> EventDict:
        kind, at = entry["kind"], datetime.fromisoformat(entry["at"])
        entry["at"] = f"{at:%m-%d %H:%M:%S}"
        entry["event"] = paint(_COLOURS.get(kind), f"{kind:<8}  {printable(entry['event'])}")
        if "next" in entry:
            next_at = datetime.fromisoformat(entry["next_at"])
            entry["next"] = paint(_DIM, f"[next: {entry['next']} at {next_at:%H:%M}]")
        return entry

    widths = {"at": 15, "session": 15, "event": 0, "next": 0}
    columns = [
        Column(key, KeyValueColumnFormatter(None, "", "", str, width, " " * (key == "next")))
        for key, width in widths.items()
    ]
    return [shorten, ConsoleRenderer(columns=[*columns, Column("", lambda *_: "")])]
