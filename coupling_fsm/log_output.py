"""Writes log lines to a stream, as JSON or in columns.

The writing is done on a thread of its own, so that a full pipe never delays a deadline.
"""

import logging
import textwrap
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

_COLOURS = {"good": "32", "warning": "33", "grave": "1;31", "error": "1;31"}
_DIM = "2"
_WIDTH, _INDENT = 100, 32
_CLOSING_SECONDS = 2


class LogOutput:
    """A structlog logger, with the thread that writes its lines."""

    def __init__(self, stream: TextIO, *, is_readable: bool) -> None:
        self.is_readable = is_readable
        queue: SimpleQueue[logging.LogRecord] = SimpleQueue()
        self._lines = logging.Logger("coupling_fsm")
        self._lines.addHandler(QueueHandler(queue))
        self._listener = QueueListener(queue, _Handler(stream))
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
    def handleError(self, record: logging.LogRecord) -> None:  # noqa: N802
        """Drop a line that nobody reads any more. The history still has it."""


def _without_secrets(_: object, __: str, entry: EventDict) -> EventDict:
    for key in entry.keys() & {"event", "exception"}:
        entry[key] = masked(entry[key])
    return entry


def _in_columns(stream: TextIO) -> list[Processor]:
    said_next: dict[str, str] = {}

    def painted(colour: str | None, text: str) -> list[str]:
        lines = textwrap.wrap(
            printable(text), _WIDTH - _INDENT, break_long_words=False, break_on_hyphens=False
        )
        # By hand, because structlog's styles go by the column and not by the line's gravity.
        return [f"\x1b[{colour}m{x}\x1b[0m" for x in lines] if colour and stream.isatty() else lines

    def shorten(_: object, __: str, entry: EventDict) -> EventDict:
        entry["at"] = f"{datetime.fromisoformat(entry['at']):%m-%d %H:%M:%S}"
        lines = painted(_COLOURS.get(entry.get("gravity", entry["level"])), entry["event"])
        if "next" in entry:  # Said only when it changes.
            due = datetime.fromisoformat(entry["next_at"])
            coming = f"Due at {due:%H:%M} if nothing comes: {entry['next']}"
            if said_next.get(entry["session"]) != coming:
                said_next[entry["session"]] = coming
                lines += painted(_DIM, coming)
        entry["event"] = f"\n{' ' * _INDENT}".join(lines)
        return entry

    columns = [
        Column(key, KeyValueColumnFormatter(None, "", "", str, width))
        for key, width in {"at": 15, "session": 15, "event": 0}.items()
    ]
    return [shorten, ConsoleRenderer(columns=[*columns, Column("", lambda *_: "")])]
