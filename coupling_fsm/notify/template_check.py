"""Tries a rulebook's templates before a session needs them."""

from collections.abc import Iterable

from coupling_fsm.engine.effects import Message
from coupling_fsm.errors import InputError, Mistake, Problem
from coupling_fsm.notify.render import ModeFlags, Renderer
from coupling_fsm.notify.samples import examples_and_silence, notices_of, samples_of
from coupling_fsm.rulebook.model import Rulebook

_Place = tuple[str | int, ...]


def check_templates(rulebook: Rulebook, renderer: Renderer) -> list[str]:
    """Raise for a missing or faulty template. Return the messages that no example could try."""
    problems: list[Problem] = []
    wanted: dict[str, _Place] = {
        message: ("messages", index) for index, message in enumerate(rulebook.messages)
    }
    for stem, place in (wanted | dict.fromkeys(("phrases", "labels"), ("languages",))).items():
        for language in rulebook.languages:
            name = f"{renderer.language_of(stem, language)}/{stem}.jinja"
            try:
                if not renderer.find(name):
                    raise _missing(rulebook, renderer, name, place)
                renderer.compile(name)
            except InputError as error:
                problems += error.problems
    if problems:
        raise InputError(*problems)

    samples = [*samples_of(examples_and_silence(rulebook)), *notices_of(rulebook)]
    render_all(rulebook, renderer, samples)
    tried = {sample.id for sample in samples}
    return [message for message in rulebook.messages if message not in tried]


def render_all(rulebook: Rulebook, renderer: Renderer, samples: Iterable[Message]) -> None:
    problems: list[Problem] = []
    for sample in samples:
        for language in rulebook.languages:
            try:
                renderer.render(sample, language, ModeFlags(drill=True, observe=True))
            except InputError as error:
                problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))


def _missing(rulebook: Rulebook, renderer: Renderer, name: str, place: _Place) -> InputError:
    assert rulebook.files, "only a rulebook from files is checked"
    mistake = Mistake(f"the template {name} is missing", renderer.how_to_add(name), at=place)
    return rulebook.files.index.error(mistake)
