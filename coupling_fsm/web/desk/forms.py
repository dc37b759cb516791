"""An action's fields as a form, and a form as an action."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from coupling_fsm.market_time import parse_day
from coupling_fsm.parsing.fields import KnownNames
from coupling_fsm.rulebook.declarations import FLAG, NUMBER, TEXT, TIME, FieldRule
from coupling_fsm.rulebook.inputs import INPUTS
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.parsing import choices_for, typed_keys
from coupling_fsm.service.desk.previews import Action
from coupling_fsm.web.access import Form, first

TITLES = {
    "desk.held": "Hold the session",
    "desk.released": "Release the session",
    "desk.approved": "Approve a message",
    "desk.approval_withdrawn": "Withdraw an approval",
    "desk.close_withdrawn": "Withdraw the request to close",
    "desk.dismissed": "Dismiss a doubt",
    "desk.skipped": "Skip a warning",
    "desk.closed": "Close the session",
    "desk.voided": "Void an event",
    "desk.noted": "Add a note",
    "desk.explained": "Write the desk's account",
    "desk.announced": "Send a notice or a correction",
    "desk.resent": "Send a message again",
    "desk.offer_sent": "Send an offered message",
    "desk.offer_dismissed": "Dismiss an offered message",
    "deadline.postponed": "Postpone a deadline",
    "continuous.halted": "Halt continuous trading",
    "continuous.resumed": "Resume continuous trading",
}
_LABELS = {
    "text": "Text",
    "advice": "What to do, and by when",
    "member": "To this member alone, and not to all who lack it",
    "corrects": "The message that it corrects",
    "ahead": "Before it is due",
    "cause": "Cause: why it happened",
    "impact": "Impact: what it did to the market",
    "remedy": "Remedy: what was done, and what will be",
    "remit_reference": "The reference of any publication under REMIT",
    "reason": "Reason, which the market will read",
}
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
    return TITLES.get(kind, f"Enter: {auction.title_of(kind) if auction else kind}")


def fields_of(
    auction: Auction | None, kind: str, known: KnownNames, languages: tuple[str, ...]
) -> list[Field]:
    if auction and kind not in INPUTS:
        return [_declared(name, rule, known) for name, rule in auction.fields_of(kind).items()]
    fields = []
    for name in typed_keys(auction, kind):
        info = INPUTS[kind].model_fields[name]
        label, is_flag = _LABELS.get(name, _label_of(name)), info.annotation is bool
        if name == "translations":
            parts = [(code, part) for code in languages[1:] for part in ("text", "advice")]
            fields += [Field(f"{c}.{p}", f"{_LABELS[p]}, in {c}", "long", False) for c, p in parts]
        elif choices := ("true", "false") if is_flag else choices_for(auction, kind, name, known):
            fields.append(Field(name, label, "one", info.is_required() or is_flag, choices))
        else:
            widget = "short" if name in ("doubt", "member", "remit_reference") else "long"
            fields.append(Field(name, label, widget, info.is_required()))
    return fields


def _declared(name: str, rule: FieldRule, known: KnownNames) -> Field:
    label = rule.label or _label_of(name)
    if rule.is_listed:
        widget = "several" if rule.several else "one"
        return Field(name, label, widget, not rule.optional, known.names[rule.kind])
    if rule.kind == FLAG:
        return Field(name, label, "one", rule.is_required, ("false", "true"))
    label += " (HH:MM)" * (rule.kind == TIME)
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
