"""An error inside one session, kept apart from one of the database's."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from coupling_fsm.engine.effects import AlertRaised
from coupling_fsm.errors import printable
from coupling_fsm.store.database import is_unavailability

ALERT_KEY = "session_fault"
RETRY_AFTER = timedelta(seconds=10)


class SessionFault(Exception):
    """A session could not be read, or the engine raised on it."""

    def __init__(self, stream: str, error: Exception) -> None:
        super().__init__(printable(repr(error))[:200])
        self.stream = stream

    def alert(self, at: datetime) -> AlertRaised:
        text = f"The session raises an error, and sends nothing: {self}"
        advice = "Run it by hand. If it recovers, it is held. The log has the details."
        return AlertRaised(at, ALERT_KEY, text, advice, repeats=True)


@contextmanager
def blaming_session(stream: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if isinstance(error, SessionFault) or is_unavailability(error):
            raise
        raise SessionFault(stream, error) from error
