"""Each rulebook that a session began with, so that an edit never rewrites a day."""

import hashlib
from dataclasses import replace
from datetime import date
from pathlib import Path

import sqlalchemy as sa

from coupling_fsm.rulebook.editions import RulebookSchedule
from coupling_fsm.rulebook.loading import restore_rulebook
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.rulebook.model.index import FORMAT
from coupling_fsm.store.schema import rulebooks
from coupling_fsm.store.service.service_state import ServiceState

_LOADED: dict[str, Rulebook] = {}
"""By digest. The same digest is the same rulebook in any database."""


def keep(db: sa.Connection, rulebook: Rulebook) -> None:
    _LOADED.setdefault(rulebook.digest, rulebook)
    if not db.scalar(sa.select(rulebooks.c.digest).filter_by(digest=rulebook.digest)):
        row = {"digest": rulebook.digest, "format": FORMAT, "content": rulebook.content}
        db.execute(rulebooks.insert(), row)


def get(db: sa.Connection, digest: str) -> Rulebook:
    if digest not in _LOADED:
        content = db.execute(sa.select(rulebooks.c.content).filter_by(digest=digest)).scalar_one()
        _LOADED[digest] = restore_rulebook(content)
    return _LOADED[digest]


def in_force(db: sa.Connection, state: ServiceState) -> RulebookSchedule:
    later = sorted(state.rulebook_from.items())
    dated = tuple((date.fromisoformat(day), get(db, digest)) for day, digest in later)
    return RulebookSchedule(get(db, state.rulebook), dated)


def with_templates(db: sa.Connection, state: ServiceState) -> RulebookSchedule | None:
    """Those in force, with the folders that the service found them in, if those are here."""
    stored = in_force(db, state)
    folders = {each: tuple(map(Path, state.folders.get(each.digest, ()))) for each in stored}
    if not all(found and all(map(Path.is_dir, found)) for found in folders.values()):
        return None
    later = tuple((day, replace(each, folders=folders[each])) for day, each in stored.later)
    return RulebookSchedule(replace(stored.first, folders=folders[stored.first]), later)


def altered(db: sa.Connection) -> list[str]:
    """The digests that their contents no longer have."""
    rows = db.execute(sa.select(rulebooks.c.digest, rulebooks.c.content))
    return [digest for digest, text in rows if hashlib.sha256(text.encode()).hexdigest() != digest]
