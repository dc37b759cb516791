"""Why a step runs, in words: those of its conditions that hold."""

from collections.abc import Iterable, Iterator

from coupling_fsm.engine.conditions import holds
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.rulebook.timeline import Step
from coupling_fsm.rulebook.vocabulary import Clause


def grounds_for(evaluation: Evaluation, step: Step) -> tuple[str, ...]:
    if not step.conditions:
        return (f"there are no final {evaluation.session.track} results",)
    return tuple(_in_words(evaluation, step.conditions))


def _in_words(evaluation: Evaluation, conditions: Iterable[Clause]) -> Iterator[str]:
    for clause in conditions:
        if not holds(evaluation, [clause]):
            continue
        if clause.word in ("all", "any"):
            yield from _in_words(evaluation, clause.arguments[0])
        elif clause.word == "not":
            for denied in clause.arguments[0]:
                if denied.word == "coupled":
                    yield f"{denied.arguments[0]} is decoupled"
                elif denied.word == "preliminary_results":
                    yield "there are no preliminary results"
        elif words := _fact(evaluation, clause.word):
            yield words


def _fact(evaluation: Evaluation, word: str) -> str | None:
    session = evaluation.session
    return {
        "atc_missing": f"there is no ATC for {', '.join(evaluation.borders_lacking_atc)}",
        "book_missing": f"there is no order book from {', '.join(evaluation.missing_books)}",
        "ccp_failure": f"a CCP has failed: {', '.join(sorted(session.failed_ccps))}",
        "calculation_problem": "a calculation problem is open",
        "risk": f"a risk of decoupling ({session.risk}) is flagged",
        "declared": f"decoupling ({session.declared}) is declared",
        "link": f"bilateral coupling is reported {session.link}",
    }.get(word)
