"""Puts a message's facts into words, with the templates."""

import traceback
from dataclasses import dataclass, fields
from datetime import date, datetime
from pathlib import Path
from typing import Any

import jinja2
from jinja2.debug import rewrite_traceback_stack
from jinja2.runtime import Context

from coupling_fsm import resources
from coupling_fsm.engine.effects import Message
from coupling_fsm.errors import InputError, Problem, printable
from coupling_fsm.market_time import clock_face, local
from coupling_fsm.notify.sandbox import new_sandbox
from coupling_fsm.parsing.text import read_text
from coupling_fsm.rulebook.model import Rulebook

_PARTS = ("title", "happened", "action")
_FIX = "Correct the template. docs/messages.md lists the fields that it can use."


@dataclass(frozen=True)
class ModeFlags:
    """Whether this is a drill or observe mode, which every mail must then show."""

    drill: bool = False
    observe: bool = False

    @property
    def prefix(self) -> str:
        return "[DRILL] " * self.drill + "[OBSERVE] " * self.observe


@dataclass(frozen=True)
class Letter:
    """A message in one language: its subject, its text and its HTML."""

    subject: str
    text: str
    html: str | None = None
    title: str = ""


class Renderer:
    """Finds and runs the templates of one rulebook's messages."""

    def __init__(self, rulebook: Rulebook, overrides: Path | None = None) -> None:
        own = [folder / "message_templates" for folder in rulebook.folders]
        self.folders = [each for each in (overrides, *own, resources.MESSAGE_TEMPLATES) if each]
        """The first that has a file wins."""
        self._zone, self._ids_of = rulebook.zone, rulebook.ids_of
        self._environment = new_sandbox(self._source)
        self._environment.filters.update(time=_time, span=_span, date=_date, one_line=_one_line)

    def find(self, name: str) -> Path | None:
        """A renamed message has the template of its old id, unless one of its new id is nearer."""
        names = [Path(name).with_stem(each) for each in self._ids_of(Path(name).stem)]
        paths = (folder / each for folder in self.folders for each in names)
        return next((path for path in paths if path.is_file()), None)

    def how_to_add(self, name: str) -> str:
        english = self.find(f"en/{Path(name).name}")
        return f"Add {self.folders[0] / name}" + (
            f", by translating {english}." if english else "."
        )

    def compile(self, name: str) -> jinja2.Template:
        try:
            return self._environment.get_template(name)
        except jinja2.TemplateNotFound:
            problem = Problem(f"the template {name} is missing", self.how_to_add(name))
            raise InputError(problem) from None
        except jinja2.TemplateSyntaxError as error:
            problem = Problem(str(error.message), _FIX, error.filename or name, error.lineno)
            raise InputError(problem) from None

    def render(self, message: Message, language: str, flags: ModeFlags) -> Letter:
        issued_on = local(message.at, self._zone).date()
        context = {field.name: getattr(message, field.name) for field in fields(message)}
        context |= {"issued_on": issued_on, "language": language, "zone": self._zone}
        try:
            title, text, html = self._render(context, language, flags)
        except InputError:
            raise
        except Exception:  # noqa: BLE001 - a user's template can raise anything
            raise InputError(_template_problem()) from None
        about = f"{message.about}, {message.delivery_day or issued_on}"
        return Letter(f"{flags.prefix}[{message.id}] {title} - {about}", text, html, title)

    def _render(
        self, context: dict[str, Any], language: str, flags: ModeFlags
    ) -> tuple[str, str, str]:
        context["say"] = self.compile(f"{language}/phrases.jinja").make_module(context)
        label: Any = self.compile(f"{language}/labels.jinja").make_module(context)
        context["label"] = label

        template = self.compile(f"{language}/{context['id']}.jinja")
        module = template.make_module(context)
        for part in _PARTS:
            context[part] = _one_line(getattr(module, part, ""))
            if not context[part]:
                fix = f"Add {{% set {part} %}}...{{% endset %}}."
                raise InputError(Problem(f"gives no {part}", fix, template.filename or "", 1))

        rows = map(_one_line, self.compile("facts.jinja").render(context).split("\n"))
        context["facts"] = [row.partition(": ")[::2] for row in rows if row]
        marked = [mode for mode in ("drill", "observe") if getattr(flags, mode)]
        context["marks"] = [getattr(label, f"{mode}_mark") for mode in marked]
        context["notes"] = [getattr(label, f"{mode}_note") for mode in marked]
        text, html = (self.compile(f"layout.{to}.jinja").render(context) for to in ("txt", "html"))
        return context["title"], text, html

    def _source(self, name: str) -> tuple[str, str, None] | None:
        path = self.find(name)
        return (read_text(path), str(path), None) if path else None


def _one_line(text: object) -> str:
    return printable(" ".join(str(text).split()))


def _template_problem() -> Problem:
    """The exception being handled, placed at its line in the template."""
    error = rewrite_traceback_stack()
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename.endswith(".jinja")]
    file, line = (frames[-1].filename, frames[-1].lineno) if frames else ("", None)
    return Problem(f"the template fails: {error}", _FIX, file, line)


@jinja2.pass_context
def _time(context: Context, instant: datetime) -> str:
    return clock_face(instant, context["zone"])


@jinja2.pass_context
def _date(context: Context, instant: datetime) -> date:
    return local(instant, context["zone"]).date()


@jinja2.pass_context
def _span(context: Context, start: datetime, end: datetime) -> str:
    first, last = _time(context, start), _time(context, end)
    zone = last.rpartition(" ")[2]
    return f"{first.removesuffix(f' {zone}')}\N{EN DASH}{last}"
