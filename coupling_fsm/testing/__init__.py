"""The public Python API, for testing a rulebook. Every other module is internal."""

from coupling_fsm.errors import InputError
from coupling_fsm.testing.session import Clock, Rulebook, Session
from coupling_fsm.testing.values import Answer, Message, Window

__all__ = ["Answer", "Clock", "InputError", "Message", "Rulebook", "Session", "Window"]
