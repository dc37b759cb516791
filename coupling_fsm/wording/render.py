"""Puts a message's facts into words, with the templates."""

import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from datetime import date, datetime
from functools import cache, partial
from pathlib import Path
from typing import Any

import jinja2
from jinja2 import nodes
from jinja2.debug import rewrite_traceback_stack
from jinja2.runtime import Context
from jinja2.sandbox import ImmutableSandboxedEnvironment

from coupling_fsm import resources
from coupling_fsm.engine.effects import Message
from coupling_fsm.engine.session import CALL
from coupling_fsm.errors import InputError, Problem, printable
from coupling_fsm.market_time import clock_face, clock_span, local, parse_instant
from coupling_fsm.parsing.text import read_text
from coupling_fsm.rulebook.loading.upgrade import details_by_name
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.rulebook.model.names import ENGLISH, in_language
from coupling_fsm.wording.naming import Naming, as_sentence
from coupling_fsm.wording.reasons import reason_text

WORD_LISTS = ("phrases", "labels")
"""The templates that each language has besides those of the messages."""
_PARTS = ("title", "happened", "action")
_FIX = "Correct the template. docs/messages.md lists the fields that it can use."
_FIELDS = [field.name for field in fields(Message)]


def new_sandbox(source_of: Callable[[str], tuple[str, str, None] | None]) -> jinja2.Environment:
    return ImmutableSandboxedEnvironment(
        loader=jinja2.FunctionLoader(source_of),
        undefined=_Unknown,
        autoescape=lambda name: bool(name and name.endswith(".html.jinja")),
        trim_blocks=True,
        lstrip_blocks=True,
        # An edit takes effect at a restart, where it is checked, and never in mid-session.
        auto_reload=False,
    )


class Definitions:
    """What several files of one name define. For each name, the last file that has it wins."""

    def __init__(self, file: str, modules: Iterable[object]) -> None:
        for module in modules:
            vars(self).update(vars(module))
        self.__name__ = file


class _Unknown(jinja2.StrictUndefined):
    """Jinja would name a missing phrase's Python class. Its author needs those that there are."""

    @property
    def _undefined_message(self) -> str:
        if not isinstance(self._undefined_obj, Definitions):
            return super()._undefined_message
        names = ", ".join(sorted(name for name in vars(self._undefined_obj) if name[0] != "_"))
        return f"{self._undefined_obj.__name__} has no {self._undefined_name!r}, but {names}"


@dataclass(frozen=True)
class ModeFlags:
    """Whether this is a drill or observe mode, which every mail must then show."""

    drill: bool = False
    observe: bool = False

    @property
    def prefix(self) -> str:
        return ("[DRILL] " if self.drill else "") + ("[OBSERVE] " if self.observe else "")


@dataclass(frozen=True)
class Letter:
    """A message in one language: its subject, its text and its HTML."""

    subject: str
    text: str
    html: str | None = None
    title: str = ""


class Renderer:
    """Finds and runs the templates of one rulebook's messages."""

    def __init__(
        self, rulebook: Rulebook, overrides: Path | None = None, *, gate_in_subject: bool = False
    ) -> None:
        own = [folder / "message_templates" for folder in rulebook.folders]
        self.folders = [each for each in (overrides, *own, resources.MESSAGE_TEMPLATES) if each]
        """The first that has a file wins."""
        self._rulebook, self._gate_in_subject = rulebook, gate_in_subject
        self._of_rulebook = cache(partial(_names_in_rulebook, rulebook))
        self._layers = cache(self._find_layers)
        self._written_in = cache(self.language_of)
        self.general_title = cache(self._find_general_title)
        self._hidden: dict[str, Path] = {}
        """The shared files that a nearer one of the same name adds to."""
        self._source = cache(self._read_source)
        self._environment = new_sandbox(self._source)
        self._environment.filters.update(
            time=_time, span=_span, date=_date, one_line=_one_line, sentence=_sentence
        )

    def find(self, name: str) -> Path | None:
        """A renamed message has the template of its old id, unless one of its new id is nearer."""
        files = [Path(name).with_stem(each) for each in self._rulebook.ids_of(Path(name).stem)]
        paths = (folder / each for folder in self.folders for each in files)
        return next((path for path in paths if path.is_file()), None)

    def language_of(self, message: str, language: str) -> str:
        """English stands in for a template that is not yet translated."""
        found = (each for each in (language, ENGLISH) if self.find(f"{each}/{message}.jinja"))
        return next(found, language)

    def is_translated(self, name: str, language: str) -> bool:
        """Whether it has a template of its own in this language, and not a copy of the English."""
        own, english = (self.find(f"{each}/{name}.jinja") for each in (language, ENGLISH))
        is_a_copy = own and english and own != english and read_text(own) == read_text(english)
        return bool(own) and not is_a_copy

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
        try:
            return self._render(message, self._written_in(message.id, language), flags)
        except InputError:
            raise
        except Exception:  # noqa: BLE001 - a user's template can raise anything
            problem = _template_problem()
        raise InputError(self._lack_of_names(message, language) or problem)

    def _find_general_title(self, message: str, language: str) -> str:
        """The title that holds whatever the message's facts are, or "" if its template has none."""
        name = f"{self._written_in(message, language)}/{message}.jinja"
        self.compile(name)
        source = self._source(name)
        texts = _plain_texts(self._environment.parse(source[0])) if source else {}
        return texts.get("general_title") or texts.get("title", "")

    def _lack_of_names(self, message: Message, language: str) -> Problem | None:
        """The cause, if the template works as soon as the message has borders or parties."""
        auction = self._rulebook.auctions.get(message.auction or "")
        step = (
            next((s for s in auction.steps if s.number == message.step), None) if auction else None
        )
        for key, example in (("borders", "just_decoupled"), ("parties", "missing_books")):
            with suppress(Exception):
                changes: dict[str, Any] = {key: getattr(message, key) or ("a name",)}
                self._render(replace(message, **changes), language, ModeFlags())
                sender = f"step {step.number} ({step.name})" if step else "its rule"
                fix = f"Add `carries: {{{key}: {example}}}` or the like to {sender}."
                if step and getattr(step.carries, key):
                    fix = f"On some days it has none. Put that sentence in `{{% if {key} %}}`."
                cause = f"{message.id} names its {key}, but {sender} gives it none"
                return Problem(cause, fix, str(self.find(f"{language}/{message.id}.jinja")))
        return None

    def _render(self, message: Message, language: str, flags: ModeFlags) -> Letter:
        context = self._context(message, language)
        label = context["label"]
        if message.late:
            context |= self._late_parts(message.late.first, context)
        else:
            context |= self._parts(context)
        rows = map(_one_line, self.compile("facts.jinja").render(context).split("\n"))
        context["facts"] = [row.partition(": ")[::2] for row in rows if row and row[-1] != ":"]
        if own := message.subjects.get(language) or next(iter(message.subjects.values()), ""):
            kind = self.general_title(message.id, language) if message.corrects else ""
            context["title"] = _one_line(f"{kind}: {own}" if kind else own)
        marked = [mode for mode in ("drill", "observe") if getattr(flags, mode)]
        marked += ["test"] if message.is_test else []
        context["marks"] = [getattr(label, f"{mode}_mark") for mode in marked]
        context["notes"] = [getattr(label, f"{mode}_note") for mode in marked]
        text, html = (self.compile(f"layout.{to}.jinja").render(context) for to in ("txt", "html"))
        prefix = f"{flags.prefix}[TEST] " if message.is_test else flags.prefix
        subject = f"{prefix}[{message.id}] {context['title']}"
        if message.about:
            subject += f" - {message.about}, {message.delivery_day or context['issued_on']}"
        window = message.window
        if self._gate_in_subject and window and (window.kind != CALL or message.gate_is_postponed):
            subject += f", {_one_line(label.new_gate)} {clock_face(window.closes, context['zone'])}"
        return Letter(subject, text, html, context["title"])

    def _context(self, message: Message, language: str) -> dict[str, Any]:
        context = _names_in_message(message, self._rulebook)
        context |= self._of_rulebook(message.auction, language)
        for key, file in (("say", "phrases.jinja"), ("label", "labels.jinja")):
            modules = (each.make_module(context) for each in self._layers(language, file))
            context[key] = Definitions(f"{language}/{file}", modules)
        return context

    def _parts(self, context: dict[str, Any]) -> dict[str, str]:
        template = self.compile(f"{context['language']}/{context['id']}.jinja")
        module = template.make_module(context)
        parts = {part: _one_line(getattr(module, part, "")) for part in _PARTS}
        for part in (part for part, text in parts.items() if not text):
            fix = f"Add {{% set {part} %}}...{{% endset %}}."
            raise InputError(Problem(f"gives no {part}", fix, template.filename or "", 1))
        return parts

    def _late_parts(self, first: Message, context: dict[str, Any]) -> dict[str, str]:
        """What happened stays in the message's own words. What to do is the same for all."""
        language, say = context["language"], context["say"]
        parts = self._parts(self._context(first, language))
        title = self.general_title(first.id, language) or parts["title"]
        return {
            "title": _one_line(say.late_title(title)),
            "happened": _one_line(say.late_happened(parts["happened"])),
            "action": _one_line(say.late_action()),
        }

    def _find_layers(self, language: str, file: str) -> list[jinja2.Template]:
        """Every file of this name, the nearest last, so that a user's need not have all names."""
        nearest = self.compile(name := f"{self._written_in(Path(file).stem, language)}/{file}")
        paths = [folder / name for folder in reversed(self.folders) if (folder / name).is_file()]
        if not (resources.MESSAGE_TEMPLATES / name).is_file():
            paths.insert(0, resources.MESSAGE_TEMPLATES / ENGLISH / file)
        below = {f"{name}, layer {index}": path for index, path in enumerate(paths[:-1])}
        self._hidden |= below
        return [*map(self.compile, below), nearest]

    def _read_source(self, name: str) -> tuple[str, str, None] | None:
        path = self._hidden.get(name) or self.find(name)
        return (read_text(path), str(path), None) if path else None


def _plain_texts(template: nodes.Template) -> dict[str, str]:
    """By name, the text of each `{% set %}` block that uses no field and has no condition."""
    texts = {}
    for node in template.body:
        match node:
            case nodes.AssignBlock(
                target=nodes.Name(name=name),
                filter=None,
                body=[nodes.Output(nodes=[nodes.TemplateData(data=text)])],
            ):
                texts[name] = _one_line(text)
    return texts


def _one_line(text: object) -> str:
    return printable(" ".join(str(text).split()))


def _sentence(text: object) -> str:
    return as_sentence(_one_line(text))


def _template_problem() -> Problem:
    """The exception being handled, placed at its line in the template."""
    error = rewrite_traceback_stack()
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename.endswith(".jinja")]
    file, line = (frames[-1].filename, frames[-1].lineno) if frames else ("", None)
    return Problem(f"the template fails: {error}", _FIX, file, line)


@jinja2.pass_context
def _time(context: Context, instant: datetime | str) -> str:
    """A detail gives its time as text."""
    return clock_face(parse_instant(instant), context["zone"])


@jinja2.pass_context
def _date(context: Context, instant: datetime) -> date:
    return local(instant, context["zone"]).date()


@jinja2.pass_context
def _span(context: Context, start: datetime, end: datetime) -> str:
    return clock_span(parse_instant(start), parse_instant(end), context["zone"])


def _names_in_message(message: Message, rulebook: Rulebook) -> dict[str, Any]:
    zone = rulebook.zone
    naming = Naming(zone, rulebook.auctions.get(message.auction or ""))
    return {
        **details_by_name(message.details),
        **{name: getattr(message, name) for name in _FIELDS},
        "market": message.market or "",
        "because": tuple(reason_text(each, naming) for each in message.because),
        "by_region": naming.auction.by_region(message.borders) if naming.auction else (),
        "issued_on": local(message.at, zone).date(),
        "zone": zone,
    }


def _names_in_rulebook(rulebook: Rulebook, auction: str | None, language: str) -> dict[str, Any]:
    """The exchange and the titles, in one language."""
    exchange, ours = rulebook.exchange, rulebook.auctions.get(auction or "")

    def titles(named: dict[str, dict[str, str]]) -> dict[str, str]:
        return {name: in_language(title, language) for name, title in named.items() if title}

    regions = ours.terms.regions.items() if ours else ()
    return {
        "language": language,
        "regions": {
            name: {"title": ours.capacity_title(name, language), "borders": each.borders}
            for name, each in regions
            if ours
        },
        "exchange": {
            "name": in_language(exchange.name, language),
            "area": in_language(exchange.area, language),
            "neighbours": titles({name: each.name for name, each in exchange.neighbours.items()}),
            "borders": titles({name: each.border for name, each in exchange.neighbours.items()}),
            "phone": exchange.phone,
            "links": dict(exchange.links),
        },
        "titles": {
            "auctions": titles(
                {name: each.terms.title for name, each in rulebook.auctions.items()}
            ),
            "markets": titles({name: each.title for name, each in rulebook.markets.items()}),
            "tracks": titles({n: each.title for n, each in ours.tracks.items()} if ours else {}),
            "events": {kind: ours.title_of(kind, language) for kind in ours.event_types}
            if ours
            else {},
        },
    }
