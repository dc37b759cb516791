"""Sets and tests the facts that a rulebook declares. Each is a set of texts."""

from collections.abc import Collection, Mapping

from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.rulebook.model.events import YES
from coupling_fsm.rulebook.model.vocabulary import FROM_THE_EVENT, Values

Changes = Mapping[str, tuple[str, ...]]


def holds(evaluation: Evaluation, test: Values) -> bool:
    """Whether the fact has one of the values or, if none is named, any."""
    facts = evaluation.session.facts
    if not facts:
        return False
    if test.values:
        return any((test.name, value) in facts for value in test.values)
    return any(name == test.name for name, _ in facts)


def matching(evaluation: Evaluation, test: Values) -> list[str]:
    """The fact's values that make the test hold."""
    held = evaluation.session.values_of(test.name)
    return [value for value in held if not test.values or value in test.values]


def field_holds(evaluation: Evaluation, test: Values) -> bool:
    given = texts_of_field(evaluation, test.name)
    return not {*given}.isdisjoint(test.values) if test.values else bool(given)


def texts_of_field(evaluation: Evaluation, name: str) -> tuple[str, ...]:
    assert evaluation.event, "loading refuses a rule that reads a field and has no event"
    return evaluation.event.texts(name)


def set_to(evaluation: Evaluation, changes: Changes) -> None:
    evaluation.update(facts=evaluation.session.without_facts(changes) | _pairs(evaluation, changes))


def add(evaluation: Evaluation, changes: Changes) -> None:
    evaluation.update(facts=evaluation.session.facts | _pairs(evaluation, changes))


def remove(evaluation: Evaluation, changes: Changes) -> None:
    evaluation.update(facts=evaluation.session.facts - _pairs(evaluation, changes))


def clear(evaluation: Evaluation, names: Collection[str]) -> None:
    evaluation.update(facts=evaluation.session.without_facts(names))


def _pairs(evaluation: Evaluation, changes: Changes) -> set[tuple[str, str]]:
    def texts(value: str) -> tuple[str, ...]:
        name = value.removeprefix(FROM_THE_EVENT)
        return (value,) if name == value else texts_of_field(evaluation, name)

    return {
        (fact, text)
        for fact, values in changes.items()
        for value in values or (YES,)
        for text in texts(value)
    }
