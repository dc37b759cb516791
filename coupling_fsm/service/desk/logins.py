"""Checks operators' passwords, and keeps their logins."""

import hashlib
import re
import secrets
from dataclasses import replace
from datetime import timedelta
from functools import cache
from itertools import chain, count

import sqlalchemy as sa
from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from coupling_fsm.errors import Mistake, quoted, unknown
from coupling_fsm.inputs import is_an_operator
from coupling_fsm.store.database import Database
from coupling_fsm.store.service import operators, service_state
from coupling_fsm.store.service.operators import OPERATOR, VIEWER, Account, Login

SHORTEST_PASSWORD = 10

# Argon2id at OWASP's setting. The library's default would add 64 MB to the service's memory.
_HASHER = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)


def new_account(name: str, role: str, password: str) -> Account:
    if not (re.fullmatch(r"\w[\w.@-]{0,59}", name) and is_an_operator(name)):
        fix = "Use letters, digits and . @ - with no spaces, and not `service` or `partner`."
        raise Mistake(f"{quoted(name)} cannot be a name", fix)
    if role not in (VIEWER, OPERATOR):
        raise unknown("role", role, (VIEWER, OPERATOR), at=("role",))
    if len(password) < SHORTEST_PASSWORD:
        fix = f"Use at least {SHORTEST_PASSWORD} characters."
        raise Mistake("the password is too short", fix)
    return Account(name.casefold(), role, _HASHER.hash(password))


def log_in(database: Database, name: str, password: str, lasts: timedelta) -> str | None:
    """Return the new login's token, or None if the name or the password is wrong."""
    with database.reading() as db:
        account = operators.accounts(db).get(name.strip().casefold())
    try:
        # An unknown name takes as long as a wrong password, so that it cannot be told from one.
        _HASHER.verify((account and account.password_hash) or _nobodys_hash(), password)
    except VerificationError:
        return None
    with database.writing() as db:
        if not account or operators.accounts(db).get(account.name) != account:
            return None
        return _begin(db, account.name, account.role, lasts)


def sign_on(database: Database, subject: str, name: str, role: str, lasts: timedelta) -> str:
    """Return a token for one whom the provider has vouched for.

    A subject keeps its first name for good, and no other subject gets that name. So whatever tells
    operators apart by name tells persons apart. A local operator of that name is the same person.
    """
    with database.writing() as db:
        accounts = operators.accounts(db)
        account = next((each for each in accounts.values() if each.subject == subject), None)
        if not account:
            wanted = re.sub(r"[^\w.@-]+", ".", name.casefold()).strip(".@-")[:54] or "person"
            names = chain([wanted], (f"{wanted}-{number}" for number in count(2)))
            taken = {each.name for each in accounts.values() if each.subject}
            free = next(each for each in names if each not in taken and is_an_operator(each))
            account = replace(accounts.get(free) or Account(free, role, ""), subject=subject)
        operators.update(db, account if account.password_hash else replace(account, role=role))
        return _begin(db, account.name, role, lasts)


def _begin(db: sa.Connection, name: str, role: str, lasts: timedelta) -> str:
    token, now = secrets.token_urlsafe(32), service_state.wall_time(db)
    operators.drop_expired(db, now)
    operators.add_login(db, Login(name, role, secrets.token_urlsafe()), _hashed(token), now + lasts)
    return token


def find(database: Database, token: str) -> Login | None:
    with database.reading() as db:
        return operators.find_login(db, _hashed(token), service_state.wall_time(db))


def log_out(database: Database, token: str) -> None:
    with database.writing() as db:
        operators.end_login(db, _hashed(token))


def _hashed(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


@cache
def _nobodys_hash() -> str:
    return _HASHER.hash(secrets.token_urlsafe())
