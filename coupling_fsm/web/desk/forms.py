"""An action's fields as a form, and a form as an action."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from pydantic.fields import FieldInfo

from coupling_fsm.inputs import DESK_ACTIONS, INPUTS, Label, Wording
from coupling_fsm.inputs.parsing import choices_for, typed_keys
from coupling_fsm.market_time import parse_day
from coupling_fsm.parsing.fields import KnownNames
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.declarations import FLAG, NUMBER, TEXT, TIME, FieldRule
from coupling_fsm.service.desk.previews import Action
from coupling_fsm.web.access import Form, first

ABOUT = ("type", "auction", "delivery_day", "form_id")
"""What every page of one action carries along."""
_NOT_FIELDS = (*ABOUT, "why", "csrf", "token", "_seen", "edit", "back")


@dataclass(frozen=True)
class Field:
    """One input of a form."""

    name: str
    label: str
    widget: str
    is_required: bool
    choices: Collection[str] = ()
    """If it is a mapping, each choice is shown by its value."""

    def shown(self, choice: str) -> str:
        return self.choices.get(choice, choice) if isinstance(self.choices, Mapping) else choice


def title_of(auction: Auction | None, kind: str) -> str:
    if kind == "deadline.postponed":
        return "Postpone a deadline"
    if action := DESK_ACTIONS.get(kind):
        return action.title
    return f"Enter: {auction.title_of(kind) if auction else kind}"


def fields_of(
    auction: Auction | None, kind: str, known: KnownNames, languages: tuple[str, ...]
) -> list[Field]:
    if auction and kind not in INPUTS:
        return [_declared(name, rule, known) for name, rule in auction.fields_of(kind).items()]
    fields = []
    for name in typed_keys(auction, kind):
        if name == "translations":
            for code, (part, info) in product(languages[1:], Wording.model_fields.items()):
                label = f"{_label_in(part, info).text}, in {code}"
                fields.append(Field(f"{code}.{part}", label, "long", False))
            continue
        info = INPUTS[kind].model_fields[name]
        marked, is_flag = _label_in(name, info), info.annotation is bool
        choices = ("true", "false") if is_flag else choices_for(auction, kind, name, known)
        widget = "one" if choices else "short" if marked.is_one_line else "long"
        fields.append(Field(name, marked.text, widget, info.is_required() or is_flag, choices))
    return fields


def _label_in(name: str, info: FieldInfo) -> Label:
    return next((each for each in info.metadata if isinstance(each, Label)), Label(_label_of(name)))


def _declared(name: str, rule: FieldRule, known: KnownNames) -> Field:
    label = rule.label or _label_of(name)
    if rule.is_listed:
        widget = "several" if rule.several else "one"
        return Field(name, label, widget, not rule.optional, known.names[rule.kind])
    if rule.kind == FLAG:
        return Field(name, label, "one", rule.is_required, ("false", "true"))
    if rule.kind == TIME:
        label += " (HH:MM)"
    if rule.several:
        label += ", with spaces between them" if rule.kind == NUMBER else ", one on each line"
    widget = "long" if rule.several or rule.kind == TEXT else "short"
    return Field(name, label, widget, rule.is_required)


def _label_of(name: str) -> str:
    return name.replace("_", " ").capitalize()


def action_from(form: Form, operator: str) -> Action:
    fields: dict[str, Any] = {}
    for name, sent in form.items():
        values = [each.replace("\r\n", "\n") for each in sent]  # A browser counts a break as one.
        language, dot, part = name.partition(".")
        if dot:
            fields.setdefault("translations", {}).setdefault(language, {})[part] = values[0]
        elif name not in (*_NOT_FIELDS, "translations"):
            fields[name] = values[0] if len(values) == 1 else values
    day = parse_day(first(form, "delivery_day")) if "delivery_day" in form else None
    auction, reason = first(form, "auction") or None, first(form, "why").strip()[:1000]
    return Action(
        first(form, "type"), operator, auction, day, fields, reason, first(form, "form_id")[:64]
    )
