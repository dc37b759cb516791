"""Works out the values that a rule's `carries` gives to its message."""

from collections.abc import Collection

from coupling_fsm.engine import facts
from coupling_fsm.engine.conditions import holds
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.rulebook.carries import Carries
from coupling_fsm.rulebook.inputs import Detail
from coupling_fsm.rulebook.vocabulary import FACT, FIELD


def borders_in(evaluation: Evaluation, group: str | tuple[str, ...]) -> Collection[str]:
    if not isinstance(group, str):
        return group
    if group == "lacking_atc":
        return evaluation.borders_lacking_atc
    return evaluation.session.values_of(group)


def of_the_event(evaluation: Evaluation, carries: Carries) -> dict[str, Detail]:
    """Those that come from the fields of the event in hand. An absent field gives none."""
    found: dict[str, Detail] = {}
    for name, source in carries.sources.items():
        if source.word == FIELD and (texts := facts.texts_of_field(evaluation, source.name)):
            assert evaluation.event, "it has given the texts"
            found[name] = texts if isinstance(evaluation.event[source.name], tuple) else texts[0]
    return found


def of_the_session(evaluation: Evaluation, carries: Carries) -> dict[str, Detail]:
    """A fact that the rule in hand has cleared gives the values that the rule found."""
    found: dict[str, Detail] = {
        name: holds(evaluation, conditions) for name, conditions in carries.possibilities.items()
    }
    for name, (word, fact) in carries.sources.items():
        sessions = filter(None, (evaluation.session, evaluation.before)) if word == FACT else ()
        if values := next(filter(None, (each.values_of(fact) for each in sessions)), None):
            found[name] = values
    return found
