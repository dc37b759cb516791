"""ENTSO-E's reason codes, with which an acknowledgement says what became of a document."""

from enum import StrEnum
from typing import NamedTuple

from coupling_fsm.errors import InputError, Problem


class Code(StrEnum):
    ACCEPTED = "A01"
    REJECTED = "A02"
    TIME_INTERVAL = "A04"
    RESOLUTION = "A41"
    QUANTITY = "A42"
    POSITION = "A49"
    VERSION_CONFLICT = "A51"
    TOO_EARLY_OR_LATE = "A57"
    BUSINESS_TYPE = "A62"
    SENDER = "A78"
    DOMAIN = "A80"
    CANNOT_BE_PROCESSED = "A94"


class Reason(NamedTuple):
    code: str
    text: str = ""


class Rejection(InputError):
    """A problem that has a reason code of its own."""

    def __init__(
        self, code: Code, cause: str, fix: str, file: str = "", line: int | None = None
    ) -> None:
        super().__init__(Problem(cause, fix, file, line))
        self.code = code
