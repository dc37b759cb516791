"""The answers that a relay, or a webhook's receiver, can give."""

from typing import Literal, NamedTuple


class Reply(NamedTuple):
    """What the other side said about one recipient."""

    status: Literal["sent", "deferred", "refused"]
    text: str


class Unreachable(Exception):
    """Raised when the other side took nothing, for a reason that is not any recipient's."""
