"""An action's fields as a form, and a form as an action."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from coupling_fsm.market_time import parse_day
from coupling_fsm.parsing.fields import KnownNames
from coupling_fsm.rulebook.inputs import INPUTS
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
    "desk.announced": "Send a notice or a correction",
    "desk.resent": "Resend to those who failed",
    "deadline.postponed": "Postpone a deadline",
    "continuous.halted": "Halt continuous trading",
    "continuous.resumed": "Resume continuous trading",
}
_LABELS = {
    "to": "New time (HH:MM)",
    "opens": "Opens at (HH:MM)",
    "text": "Text",
    "advice": "What to do, and by when",
    "corrects": "The message that it corrects",
    "reason": "Reason, which the market will read",
    "prices": "Prices, with spaces between them",
    "ccp": "CCP",
}
_NOT_FIELDS = ("type", "auction", "delivery_day", "why", "csrf", "token", "edit", "back")


@dataclass(frozen=True)
class Field:
    """One input of a form."""

    name: str
    label: str
    widget: str
    is_required: bool
    choices: Collection[str] = ()


def title_of(kind: str) -> str:
    return TITLES.get(kind, f"Enter {kind}")


def fields_of(kind: str, known: KnownNames, languages: tuple[str, ...]) -> list[Field]:
    fields = []
    for name in typed_keys(kind):
        info = INPUTS[kind].model_fields[name]
        label = _LABELS.get(name, name.replace("_", " ").capitalize())
        if name == "translations":
            parts = [(code, part) for code in languages[1:] for part in ("text", "advice")]
            fields += [Field(f"{c}.{p}", f"{_LABELS[p]}, in {c}", "long", False) for c, p in parts]
        elif choices := ("true", "false") if info.annotation is bool else choices_for(name, known):
            widget = "several" if name == "borders" else "one"
            is_required = info.is_required() or info.annotation is bool
            fields.append(Field(name, label, widget, is_required, choices))
        else:
            widget = "short" if name in ("to", "opens", "doubt") else "long"
            fields.append(Field(name, label, widget, info.is_required()))
    return fields


def action_from(form: Form, operator: str) -> Action:
    fields: dict[str, Any] = {}
    for name, values in form.items():
        language, dot, part = name.partition(".")
        if dot:
            fields.setdefault("translations", {}).setdefault(language, {})[part] = values[0]
        elif name == "prices":
            fields[name] = re.split(r"[\s;]+", values[0].strip())
        elif name not in (*_NOT_FIELDS, "translations"):
            fields[name] = values if name == "borders" else values[0]
    day = parse_day(first(form, "delivery_day")) if "delivery_day" in form else None
    auction, reason = first(form, "auction") or None, first(form, "why").strip()[:1000]
    return Action(first(form, "type"), operator, auction, day, fields, reason)
