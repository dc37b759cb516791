"""Tells an error inside one session apart from a failure of the database."""

from collections.abc import Iterator
from contextlib import contextmanager

from coupling_fsm.engine.alerts import Worded
from coupling_fsm.errors import printable
from coupling_fsm.store.database import is_unavailability
from coupling_fsm.streams import Stream

FAULT_ALERT = Worded(
    name="session_fault",
    text="The session raises an error, and sends nothing",
    advice="Run it by hand. If it recovers, it is held. The log has the details.",
    repeats=True,
)


class SessionFault(Exception):
    """Raised when a session cannot be read, or the engine raises an error on it."""

    def __init__(self, stream: Stream, error: Exception) -> None:
        super().__init__(printable(repr(error))[:200])
        self.stream = stream


@contextmanager
def blaming_session(stream: Stream) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if isinstance(error, SessionFault) or is_unavailability(error):
            raise
        raise SessionFault(stream, error) from error
