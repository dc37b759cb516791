"""The state log: one line for each thing that happens, with its session and what comes next."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from coupling_fsm.engine.effects import Message
from coupling_fsm.engine.narration import Line, narrate
from coupling_fsm.log_output import LogOutput
from coupling_fsm.market_time import iso
from coupling_fsm.notify.headlines import headline
from coupling_fsm.notify.titles import Titles
from coupling_fsm.service.writing.status import CommitResult
from coupling_fsm.store.history import SERVICE_STREAM


class StateLog:
    """Words each commit's effects, and the node's own news, as lines in market time."""

    def __init__(self, output: LogOutput, zone: str, market_now: Callable[[], datetime]) -> None:
        self._logger = output.logger
        self._is_readable = output.is_readable
        self._zone = zone
        self._market_now = market_now

    def note_commit(self, result: CommitResult, titles: Titles) -> None:
        for record in result.records:
            effect, upcoming = record.effect, record.next_step
            line, details = narrate(effect, self._zone), dict[str, Any]()
            if isinstance(effect, Message):  # The sender's own line says whether it has left.
                line = line._replace(text=f"{line.text}: issued, and not yet sent")
                details["message"] = effect.id
            if self._is_readable:
                if not (plain := headline(titles, record.stream, effect)):
                    continue
                line, details["gravity"] = line._replace(text=plain.text), plain.gravity
            if upcoming:
                details |= {"next": upcoming.message, "next_at": iso(upcoming.at, self._zone)}
            self.write(record.stream, line, effect.at, **details)
        for fault in result.faults:
            self.fault(f"{fault.stream} has raised an error.", fault)

    def say(self, text: str, **details: Any) -> None:
        self.write(SERVICE_STREAM, Line("service", text), **details)

    def fault(self, text: str, error: BaseException | None = None) -> None:
        self.write(SERVICE_STREAM, Line("fault", text, "error"), exc_info=error)

    def write(self, stream: str, line: Line, at: datetime | None = None, **details: Any) -> None:
        log, stamp = getattr(self._logger, line.level), iso(at or self._market_now(), self._zone)
        log(line.text, at=stamp, session=stream, kind=line.kind, **details)
