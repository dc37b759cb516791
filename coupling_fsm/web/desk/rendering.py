"""The pages' templates, and the words and formats that they share."""

from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import jinja2

from coupling_fsm.engine.narration import narrate
from coupling_fsm.errors import some_of
from coupling_fsm.market_time import clock_face, local
from coupling_fsm.report.account import not_sent
from coupling_fsm.rulebook.inputs import Event
from coupling_fsm.rulebook.titles import in_language
from coupling_fsm.store import halts
from coupling_fsm.store.sessions import SessionRecord

STATIC = Path(__file__).parent / "static"


def render(template: str, zone: str, **context: Any) -> str:
    return _environment(zone).get_template(template).render(context)


def act_url(stored: SessionRecord | None, what: str | Event, **fields: Any) -> str:
    """The page that previews an action."""
    if isinstance(what, Event):
        fields, what = what.given_fields(), what.type
    about = stored and {
        "auction": stored.session.auction,
        "delivery_day": stored.session.delivery_day,
    }
    return "/act?" + urlencode({"type": what, **(about or {}), **fields}, doseq=True)


def resend_url(stream: str, number: int, **fields: str) -> str:
    """The page that previews sending a message again."""
    name, _, rest = stream.partition("/")
    about = (
        {"auction": rest}
        if stream == halts.stream_of(rest)
        else {"auction": name, "delivery_day": rest}
    )
    return act_url(None, "desk.resent", **about, message=number, **fields)


def member_url(name: str) -> str:
    return "/members/one?" + urlencode({"name": name})


def duration(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def _in_words(event: Event) -> str:
    return " ".join(
        [event.type, *(text for name in event.given_fields() for text in event.texts(name))]
    )


@lru_cache(maxsize=8)
def _environment(zone: str) -> jinja2.Environment:
    def moment(instant: datetime | str) -> datetime:
        return datetime.fromisoformat(instant) if isinstance(instant, str) else instant

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        auto_reload=False,
    )
    environment.filters.update(
        time=lambda instant: clock_face(moment(instant), zone),
        at=lambda instant, pattern="%H:%M": local(moment(instant), zone).strftime(pattern),
        epoch=lambda instant: round(instant.timestamp() * 1000),
        narrated=lambda effect: narrate(effect, zone),
        duration=duration,
        some_of=some_of,
        lacking=lambda calls: (lack.issued.message.id for each in calls for lack in each.lacks),
        not_sent=not_sent,
        in_words=_in_words,
        titled=lambda thing, name: in_language(thing.title, default=name),
        spaced=lambda name: name.replace("_", " "),
    )
    environment.globals.update(
        act_url=act_url, resend_url=resend_url, member_url=member_url, zone=zone
    )
    return environment
