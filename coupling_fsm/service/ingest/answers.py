"""What a partner is answered, whichever way its event or document came."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from coupling_fsm.entsoe.acknowledgement import acknowledgement
from coupling_fsm.entsoe.model import Header
from coupling_fsm.entsoe.reasons import Code, Reason, Rejection
from coupling_fsm.errors import InputError, Problem
from coupling_fsm.service.ingest.events import Answer, Conflict
from coupling_fsm.service.ingest.permissions import Forbidden

Refused = InputError | Forbidden | Conflict

_REUSED_ID = Problem(
    "has come before with another body or query",
    "Give each event an id of its own.",
    field="webhook-id",
)


def problems_of(error: Refused) -> tuple[Problem, ...]:
    if isinstance(error, InputError):
        return error.problems
    return (error.problem if isinstance(error, Forbidden) else _REUSED_ID,)


def as_json(answer: Answer) -> dict[str, Any]:
    return {"status": answer.status} | ({"reason": answer.reason} if answer.reason else {})


def refusal_as_json(problems: Sequence[Problem]) -> dict[str, Any]:
    listed = [
        {"field": p.field or None, "cause": p.cause, "fix": p.fix, "allowed": list(p.allowed)}
        for p in problems
    ]
    summary = "; ".join(problem.summary for problem in problems)
    return {"status": "refused", "error": summary, "problems": listed}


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
