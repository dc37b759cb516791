"""ENTSO-E's reason codes, with which an acknowledgement says what became of a document."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from coupling_fsm.engine.effects import Received
from coupling_fsm.errors import InputError, Problem
from coupling_fsm.wording.naming import Naming, as_sentence
from coupling_fsm.wording.reasons import why_ignored


class Code(StrEnum):
    """The reason codes that we use."""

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
    PROCESS_TYPE = "A79"
    DOMAIN = "A80"
    CANNOT_BE_PROCESSED = "A94"


class Reason(NamedTuple):
    """A reason code with its explanation."""

    code: str
    text: str = ""


class Rejection(InputError):
    """A problem that has a reason code of its own."""

    def __init__(
        self, code: Code, cause: str, fix: str, file: str = "", line: int | None = None
    ) -> None:
        super().__init__(Problem(cause, fix, file, line))
        self.code = code


class PassedOver(Rejection):
    """Raised for a sound document that has no capacity of this session's, such as a forecast."""


def verdict_on(
    received: Sequence[Received], notes: Sequence[str], naming: Naming, *, is_held: bool
) -> tuple[str, list[Reason]]:
    """The status and reasons for a stored document, from what became of its events."""
    ignored = [why for each in received if (why := why_ignored(each, naming))]
    counted = [
        f"{each.type} {each.fields.get('border', '')}".strip() + " is applied"
        for each in received
        if not each.ignored_because
    ]
    if ignored and not (counted or notes):
        status, verdict = "ignored", Reason(Code.REJECTED, "It is stored, but cannot apply.")
    else:
        status = "held" if is_held else "applied"
        verdict = Reason(Code.ACCEPTED, "; ".join([*counted, *notes]) or "It is stored.")
    late = [Reason(Code.TOO_EARLY_OR_LATE, f"{as_sentence(why)}.") for why in ignored]
    return status, [verdict, *late]
