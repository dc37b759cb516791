"""What a sender needs of a relay, or of a webhook's receiver."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, Protocol


class Reply(NamedTuple):
    status: Literal["sent", "deferred", "refused"]
    text: str


class Unreachable(Exception):
    """The other side took nothing, for a reason that is not any recipient's."""


class Transport(Protocol):
    async def send(
        self, content: bytes, recipients: Sequence[str], is_ours: Callable[[], bool] = ...
    ) -> dict[str, Reply]:
        """A recipient with no reply was not tried. `is_ours` is asked at the last moment."""

    async def disconnect(self) -> None: ...
