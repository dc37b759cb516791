"""What a partner is answered, whichever way its event or document came."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Literal

from coupling_fsm.entsoe.acknowledgement import acknowledgement
from coupling_fsm.entsoe.model import Header
from coupling_fsm.entsoe.reasons import Code, Reason, Rejection
from coupling_fsm.errors import InputError, Problem
from coupling_fsm.notify.protocol import Body
from coupling_fsm.service.ingest.events import Conflict
from coupling_fsm.service.ingest.permissions import Forbidden

Refused = InputError | Forbidden | Conflict

_REUSED_ID = Problem(
    "has come before with another body or query",
    "Give each event an id of its own.",
    field="webhook-id",
)


class _Problem(Body):
    field: str | None
    cause: str
    fix: str
    allowed: tuple[str, ...]


class RefusalBody(Body):
    """The answer to a request or a file that is refused."""

    status: Literal["refused"]
    error: str
    problems: list[_Problem]


def problems_of(error: Refused) -> tuple[Problem, ...]:
    if isinstance(error, InputError):
        return error.problems
    return (error.problem if isinstance(error, Forbidden) else _REUSED_ID,)


def refusal_of(problems: Sequence[Problem]) -> RefusalBody:
    return RefusalBody(
        status="refused",
        error="; ".join(each.summary for each in problems),
        problems=[
            _Problem(field=each.field or None, cause=each.cause, fix=each.fix, allowed=each.allowed)
            for each in problems
        ],
    )


def reasons_for(error: Refused) -> list[Reason]:
    codes = {Forbidden: Code.SENDER, Conflict: Code.VERSION_CONFLICT}
    code = error.code if isinstance(error, Rejection) else codes.get(type(error))
    problem = problems_of(error)[0]
    return [
        Reason(Code.REJECTED, "Nothing was stored."),
        Reason(code or Code.CANNOT_BE_PROCESSED, f"{problem.summary.rstrip('.')}. {problem.fix}"),
    ]


def acknowledgement_of(
    header: Header, reasons: Iterable[Reason], our_eic: str | None, partner: str, at: datetime
) -> bytes:
    we, they = our_eic or header.receiver or "coupling-fsm", header.sender or partner
    return acknowledgement(header, reasons, we, they, at)
