"""`translate`: the templates of a new language, ready to be translated."""

import re
from typing import Annotated

from typer import Argument, Option

from coupling_fsm import resources
from coupling_fsm.cli.options import rulebook_from
from coupling_fsm.cli.output import say
from coupling_fsm.errors import InputError, Problem, counted, quoted
from coupling_fsm.parsing.text import read_text
from coupling_fsm.rulebook.model.names import ENGLISH
from coupling_fsm.wording.render import WORD_LISTS, Renderer


def translate(
    language: Annotated[str, Argument(metavar="CODE", help="The language, such as hu.")],
    rulebook: Annotated[str, Option(metavar="DIR", help="Your own rulebook.")],
) -> None:
    """Copy the templates that a language lacks, in English.

    They go into your rulebook, for you to translate.

    No file is overwritten. Example: `coupling-fsm translate hu --rulebook our-rules`
    """
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", language):
        raise InputError(
            Problem(f"{quoted(language)} is no language's code", "Write one such as hu.")
        )
    book = rulebook_from(rulebook)
    if not book.folders or book.folders[0].resolve().is_relative_to(resources.TIMELINES.resolve()):
        fix = f"Make a folder whose rulebook.yaml says `extends: {book.name}`, and name that."
        raise InputError(Problem("is no folder of your own", fix, field="--rulebook"))
    renderer, folder, written = Renderer(book), book.folders[0] / "message_templates" / language, 0
    try:
        for name in (f"{each}.jinja" for each in (*book.messages, *WORD_LISTS)):
            if not renderer.find(f"{language}/{name}") and (
                english := renderer.find(f"{ENGLISH}/{name}")
            ):
                folder.mkdir(parents=True, exist_ok=True)
                (folder / name).write_text(read_text(english), "utf-8")
                written += 1
    except OSError as error:
        cause = f"cannot be written to: {error.strerror}"
        raise InputError(Problem(cause, "Check its permissions.", str(folder))) from None
    say(f"Wrote {counted(written, 'template')} into {folder}.")
    if language not in book.languages:
        say(f"Add {language} to `languages` in the rulebook, or nothing will use them.", "yellow")
    say("Translate their sentences. `coupling-fsm check` names those that are still in English.")
