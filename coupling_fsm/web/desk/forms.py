"""What an action's page shows, which is its form or its preview, and a form as an action."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from pydantic.fields import FieldInfo

from coupling_fsm.errors import InputError, Problem, blaming, unknown
from coupling_fsm.inputs import (
    DESK_ACTIONS,
    INPUTS,
    LONGEST_ACCOUNT,
    LONGEST_TEXT,
    MARKET_EVENTS,
    WITHOUT_A_SESSION,
    Explanation,
    Label,
    Wording,
)
from coupling_fsm.inputs.parsing import choices_for, input_types, known_to, typed_keys
from coupling_fsm.market_time import parse_day
from coupling_fsm.parsing.fields import KnownNames
from coupling_fsm.report.halts import report_on
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.model.declarations import (
    DEADLINE,
    FLAG,
    NUMBER,
    REGION,
    SCOPE,
    TEXT,
    TIME,
    FieldRule,
)
from coupling_fsm.service.desk.card import deadlines_of
from coupling_fsm.service.desk.previews import Action, Preview
from coupling_fsm.service.queries import messages
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.store.sessions import SessionRecord, history, journal
from coupling_fsm.store.sessions.history import Record
from coupling_fsm.streams import DESK_STREAM, MarketStream, Stream
from coupling_fsm.web.access import Form, first
from coupling_fsm.web.desk.confirmation import number_in
from coupling_fsm.wording.naming import as_sentence, capitalised, track_title
from coupling_fsm.wording.titles import Titles

ABOUT = ("type", "auction", "delivery_day", "form_id")
"""What every page of one action carries along."""
_NOT_FIELDS = (*ABOUT, "why", "csrf", "token", "_seen", "edit", "back")
LONG_FORM = "desk.explained"
"""The action whose form is posted, since its texts do not fit into an address."""
_MOST_CHANGES = 30
_FLAG = {"true": "Yes", "false": "No"}
_LANGUAGES = {"en": "English", "sl": "Slovenian"}


@dataclass(frozen=True)
class Field:
    """One input of a form."""

    name: str
    label: str
    widget: str
    is_required: bool
    choices: Collection[str] = ()
    """If it is a mapping, each choice is shown by its value."""
    longest: int | None = None

    def shown(self, choice: str) -> str:
        return self.choices.get(choice, choice) if isinstance(self.choices, Mapping) else choice


def title_of(auction: Auction | None, kind: str) -> str:
    if kind == "deadline.postponed":
        return "Postpone a deadline"
    if action := DESK_ACTIONS.get(kind):
        return action.title
    return f"Enter: {auction.title_of(kind) if auction else kind}"


def fields_of(
    auction: Auction | None, kind: str, known: KnownNames, rulebook: Rulebook
) -> list[Field]:
    if auction and kind not in INPUTS:
        return [_declared(name, rule, known) for name, rule in auction.fields_of(kind).items()]
    fields = []
    for name in typed_keys(auction, kind):
        if name == "translations":
            for code, (part, info) in product(rulebook.languages[1:], Wording.model_fields.items()):
                language = _LANGUAGES.get(code) or [*rulebook.language_names.get(code, ()), code][0]
                label = f"{_label_in(part, info).text}, in {as_sentence(language)}"
                fields.append(
                    Field(
                        f"{code}.{part}",
                        label,
                        "short" if part == "subject" else "long",
                        False,
                        (),
                        LONGEST_TEXT,
                    )
                )
            continue
        info = INPUTS[kind].model_fields[name]
        marked, is_flag = _label_in(name, info), info.annotation in (bool, bool | None)
        flag = _FLAG if info.default else dict(reversed(_FLAG.items()))  # The default comes first.
        choices = flag if is_flag else choices_for(auction, kind, name, known)
        if auction and name == "event":
            choices = {each: auction.title_of(each) for each in choices}
        if (name in ("region", "corrects") and not choices) or (name == "test" and auction):
            continue
        widget = "one" if choices else "short" if marked.is_one_line else "long"
        longest = LONGEST_ACCOUNT if kind == LONG_FORM and widget == "long" else LONGEST_TEXT
        is_required = info.is_required() or is_flag
        fields.append(Field(name, marked.text, widget, is_required, choices, longest))
    return fields


def _label_in(name: str, info: FieldInfo) -> Label:
    return next((each for each in info.metadata if isinstance(each, Label)), Label(_label_of(name)))


def _declared(name: str, rule: FieldRule, known: KnownNames) -> Field:
    label = rule.label or _label_of(name)
    if rule.is_listed:
        widget = "several" if rule.several else "one"
        return Field(name, label, widget, not rule.optional, known.names[rule.kind])
    if rule.kind == FLAG:
        return Field(name, label, "one", rule.is_required, dict(reversed(_FLAG.items())))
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
    auction, reason = first(form, "auction") or None, first(form, "why").strip()
    return Action(
        first(form, "type"), operator, auction, day, fields, reason, first(form, "form_id")[:64]
    )


def prepare(runtime: Runtime, action: Action, form: Form, snapshot: Snapshot) -> dict[str, Any]:
    markets, titles, stored = snapshot.rulebook.haltable_markets, runtime.titles, None
    known = KnownNames({"market": {name: titles.of_market(name) for name in markets}})
    allowed, subject = tuple(MARKET_EVENTS), ""
    if action.auction and action.auction in markets:
        allowed, subject = ("desk.resent", "desk.explained"), titles.of_market(action.auction)
        known = KnownNames({"message": _issued(snapshot, MarketStream(action.auction), titles, 1)})
    elif action.has_no_session:
        allowed, subject = (
            WITHOUT_A_SESSION,
            "for the next shift" if action.type == "desk.noted" else "to every member",
        )
        known = KnownNames({"message": _issued(snapshot, DESK_STREAM, titles)})
    elif action.auction and action.delivery_day:
        stored = snapshot.session(action.auction, action.delivery_day)
        allowed, subject = input_types(stored.auction), titles.of_stream(stored.stream)
        known = _choices(snapshot, stored, action.type, titles)
    if action.type not in allowed:
        raise unknown("action", action.type, allowed, at=("type",))

    auction = stored.auction if stored else None
    fields = fields_of(auction, action.type, known, snapshot.rulebook)
    done_at, shown = journal.time_of(snapshot.db, action.operator, action.form_id), None
    problems: tuple[Problem, ...] = ()
    if not done_at and "edit" not in form and (action.fields or not fields):
        try:
            with blaming():
                shown = runtime.previewer.preview(snapshot, action)
        except InputError as error:
            problems = error.problems
    labels = {each.name: each.label for each in fields}
    postpones = auction and any("postpone" in rule.words for rule in auction.rules_for(action.type))
    return {
        "title": title_of(auction, action.type),
        "subject": subject,
        "asks_why": not (
            action.type in DESK_ACTIONS and DESK_ACTIONS[action.type].is_its_own_reason
        ),
        "fields": fields,
        "carried": ABOUT,
        "shown": shown,
        "problems": [replace(e, field=labels.get(e.field, e.field)) for e in problems],
        "method": "post" if action.type == LONG_FORM else "get",
        "done_at": done_at,
        "changes": _changes(snapshot, shown, first(form, "_seen")),
        "deadlines": deadlines_of(stored) if stored and postpones else [],
        "back": page_of(action, markets),
    }


def present_account(runtime: Runtime, action: Action, snapshot: Snapshot) -> Form:
    """The desk's account as it stands, with which the form to change it begins."""
    assert action.auction, "the form has been prepared"
    asked = (action.auction, action.delivery_day, runtime.previewer.participants.current)
    is_a_market = action.auction in snapshot.rulebook.haltable_markets
    written = report_on(snapshot, *asked, runtime.titles, is_a_market=is_a_market)["explanation"]
    return {key: [written[key]] for key in Explanation.model_fields if (written or {}).get(key)}


def page_of(action: Action, markets: Collection[str]) -> str:
    """Where the operator goes afterwards."""
    if action.has_no_session:
        return "/handover" if action.type == "desk.noted" else "/notices"
    if not action.delivery_day:
        return "/"
    if action.auction in markets:
        return f"/halts/{action.auction}/{action.delivery_day}"
    page = f"/sessions/{action.auction}/{action.delivery_day}"
    return f"{page}/report" if action.type == "desk.explained" else page


def _choices(snapshot: Snapshot, stored: SessionRecord, kind: str, titles: Titles) -> KnownNames:
    auction, session = stored.auction, stored.session
    names = dict(known_to(auction, session.delivery_day, kind).names)
    for key in names.keys() & {"outcome", "track"}:
        names[key] = {name: track_title(auction, name) for name in names[key]}
    for key in names.keys() & {"procedure", DEADLINE, SCOPE}:
        names[key] = {name: capitalised(name) for name in names[key]}
    names[REGION] = {name: as_sentence(auction.capacity_title(name)) for name in names[REGION]}
    if kind in ("desk.offer_sent", "desk.offer_dismissed"):
        names["message"] = [offer.message for offer in session.offers]
    elif kind == "desk.approved":
        approvable = snapshot.rulebook.step_messages if session.open_doubts else ()
        names["message"] = sorted(
            {*session.needs_approval, *set(approvable) & set(auction.messages)}
        )
    if kind in ("desk.announced", "desk.resent"):
        names["message"] = _issued(snapshot, stored.stream, titles)
    else:
        ids = names["message"]
        names["message"] = {each: titles.of_id(each, stored.stream, snapshot.now) for each in ids}
    return KnownNames(names)


def _issued(snapshot: Snapshot, stream: Stream, titles: Titles, latest: int = 0) -> dict[str, str]:
    """A stream's messages, or only its latest few, as the choices of a form."""
    zone = snapshot.rulebooks.zone
    return {
        str(each.number): f"{each.in_words(zone)}: {titles.letters.title_of(each.message)}"
        for each in messages.of_stream(snapshot, stream)[-latest:]
    }


def _changes(snapshot: Snapshot, shown: Preview | None, seen: str) -> list[Record]:
    """What has happened since the preview that the operator last read."""
    if not shown or (version := number_in(seen)) is None:
        return []
    records = history.since(snapshot.db, version, _MOST_CHANGES, stream=shown.stream)
    return [each for each in records if not each.effect.kind.startswith("alert")]
