"""The public Python API, for testing a rulebook. Every other module is internal."""

from coupling_fsm.errors import InputError
from coupling_fsm.testing.session import Answer, Clock, Message, Rulebook, Session, Window

__all__ = ["Answer", "Clock", "InputError", "Message", "Rulebook", "Session", "Window"]
