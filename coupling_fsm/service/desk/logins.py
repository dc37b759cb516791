"""Checks operators' passwords, and keeps their logins."""

import hashlib
import re
import secrets
from datetime import timedelta
from functools import cache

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
        _HASHER.verify(account.password_hash if account else _nobodys_hash(), password)
    except VerificationError:
        return None
    with database.writing() as db:
        token, now = secrets.token_urlsafe(32), service_state.wall_time(db)
        if not account or operators.accounts(db).get(account.name) != account:
            return None
        operators.drop_expired(db, now)
        operators.add_login(db, account.name, _hashed(token), secrets.token_urlsafe(), now + lasts)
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
