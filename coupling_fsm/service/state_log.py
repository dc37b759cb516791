"""The state log: one line for each thing that happens, with its session and what comes next."""

import threading
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from queue import SimpleQueue
from typing import Any, TextIO

import structlog
from structlog.typing import EventDict

from coupling_fsm.engine.effects import Message
from coupling_fsm.engine.narration import Line, narrate
from coupling_fsm.errors import printable
from coupling_fsm.market_time import iso
from coupling_fsm.notify import mime
from coupling_fsm.notify.transport import Reply
from coupling_fsm.store import history, outbox

_COLOURS = {"message": "1;36", "alert": "1;33", "ignored": "33", "outcome": "1;32", "fault": "1;31"}
_DIM = "2"


class StateLog:
    def __init__(self, stream: TextIO, zone: str, *, readable: bool | None = None) -> None:
        self.market_now: Callable[[], datetime] = lambda: datetime.now(UTC)
        self._zone = zone
        self._writer = _BackgroundWriter(stream)
        renderer: Any = structlog.processors.JSONRenderer()
        if stream.isatty() if readable is None else readable:
            renderer = _Readable(colours=stream.isatty())
        self._logger = structlog.wrap_logger(
            self._writer,
            [structlog.processors.add_log_level, structlog.processors.format_exc_info, renderer],
        )

    def record(self, record: history.Record) -> None:
        effect, upcoming = record.effect, record.next_step
        details: dict[str, Any] = {"message": effect.id} if isinstance(effect, Message) else {}
        if upcoming:
            details |= {"next": upcoming.message, "next_at": iso(upcoming.at, self._zone)}
        self._write(effect.at, record.stream, narrate(effect, self._zone), **details)

    def delivery(self, batch: outbox.Batch, replies: Mapping[str, Reply]) -> None:
        counts = Counter(reply.status for reply in replies.values())
        failed = next((reply for reply in replies.values() if reply.status != "sent"), None)
        if failed or (replies and batch.channel == outbox.MARKET):
            text = f"{_name_of(batch)}: " + ", ".join(f"{how} to {n}" for how, n in counts.items())
            line = (
                Line("mail", f"{text} ({failed.text})", "warning") if failed else Line("mail", text)
            )
            self._write(self.market_now(), batch.stream, line)

    def unreachable(self, batch: outbox.Batch, reason: str) -> None:
        attempt = min(batch.attempts.values()) + 1
        if attempt.bit_count() == 1:  # The 1st, 2nd, 4th, 8th: a dead relay must not fill the log.
            text = f"{batch.label}: attempt {attempt} failed, and it will be tried again: {reason}"
            self._write(self.market_now(), batch.stream, Line("fault", text, "error"))

    def say(self, text: str, **details: Any) -> None:
        self._write(self.market_now(), history.SERVICE_STREAM, Line("service", text), **details)

    def show(self, text: str) -> None:
        """Plain text between the lines, for a person who is watching a drill."""
        self._writer.info(text)

    def fault(self, text: str, error: BaseException | None = None) -> None:
        line = Line("fault", text, "error")
        self._write(self.market_now(), history.SERVICE_STREAM, line, exc_info=error)

    def close(self) -> None:
        self._writer.close()

    def _write(self, at: datetime, session: str, line: Line, **details: Any) -> None:
        log = getattr(self._logger, line.level)
        log(line.text, at=iso(at, self._zone), session=session, kind=line.kind, **details)


def _name_of(batch: outbox.Batch) -> str:
    """With its language, or two of them would read like one mail sent twice."""
    language = batch.channel == outbox.MARKET and mime.language_of(batch.content)
    return f"{batch.label} ({language})" if language else batch.label


class _Readable:
    def __init__(self, *, colours: bool) -> None:
        self._colours = colours

    def __call__(self, _: object, __: str, entry: EventDict) -> str:
        at, kind = datetime.fromisoformat(entry["at"]), entry["kind"]
        line = f"{at:%m-%d %H:%M:%S}  {entry['session']:<14}  "
        line += self._paint(_COLOURS.get(kind), f"{kind:<8}  {printable(entry['event'])}")
        if "next" in entry:
            next_at = datetime.fromisoformat(entry["next_at"])
            line += self._paint(_DIM, f"  [next: {entry['next']} at {next_at:%H:%M}]")
        return "\n".join(filter(None, [line, entry.get("exception")]))

    def _paint(self, colour: str | None, text: str) -> str:
        return f"\x1b[{colour}m{text}\x1b[0m" if colour and self._colours else text


class _BackgroundWriter:
    """Writes from a thread of its own, so that a full pipe never delays a deadline."""

    def __init__(self, stream: TextIO) -> None:
        self._lines: SimpleQueue[str | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._drain, args=[stream], daemon=True)
        self._thread.start()
        self.info = self.warning = self.error = self._lines.put

    def close(self) -> None:
        self._lines.put(None)
        self._thread.join(timeout=2)

    def _drain(self, stream: TextIO) -> None:
        lines: list[str | None] = []
        while None not in lines:
            # Each write hands the interpreter round, so a burst of lines gets one.
            lines = [self._lines.get(), *(self._lines.get() for _ in range(self._lines.qsize()))]
            # If nobody reads the log any more, the history still has every line.
            with suppress(OSError, ValueError):
                stream.write("".join(f"{line}\n" for line in lines if line is not None))
                stream.flush()
