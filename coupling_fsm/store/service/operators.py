"""The desk's accounts and logins. A login's token is kept only as a hash."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from coupling_fsm.store.schema import logins, operators

VIEWER, OPERATOR = "viewer", "operator"


@dataclass(frozen=True)
class Account:
    """A person who may log in."""

    name: str
    role: str
    password_hash: str
    """It is empty for one who comes only by single sign-on."""
    subject: str | None = None
    """Who they are to the provider."""


@dataclass(frozen=True)
class Login:
    """A person who is logged in, with the token that their forms must carry."""

    name: str
    role: str
    csrf: str

    @property
    def may_act(self) -> bool:
        return self.role == OPERATOR


_LOGIN = (
    sa.select(operators.c.name, sa.func.coalesce(logins.c.role, operators.c.role), logins.c.csrf)
    .join(logins)
    .where(logins.c.token_hash == sa.bindparam("hash"), logins.c.expires_at > sa.bindparam("now"))
)


def accounts(db: sa.Connection) -> dict[str, Account]:
    rows = db.execute(operators.select().order_by(operators.c.name))
    return {row.name: Account(*row) for row in rows}


def save(db: sa.Connection, account: Account) -> None:
    """Any logins under the old password end."""
    remove(db, account.name)
    db.execute(operators.insert(), vars(account))


def update(db: sa.Connection, account: Account) -> None:
    """Its logins go on."""
    if not db.execute(operators.update().filter_by(name=account.name), vars(account)).rowcount:
        db.execute(operators.insert(), vars(account))


def remove(db: sa.Connection, name: str) -> None:
    revoke(db, name)
    db.execute(operators.delete().filter_by(name=name))


def add_login(db: sa.Connection, login: Login, token_hash: str, until: datetime) -> None:
    row = {"operator": login.name, "role": login.role, "csrf": login.csrf}
    db.execute(logins.insert(), row | {"token_hash": token_hash, "expires_at": until})


def find_login(db: sa.Connection, token_hash: str, now: datetime) -> Login | None:
    row = db.execute(_LOGIN, {"hash": token_hash, "now": now}).first()
    return Login(*row) if row else None


def count_logins(db: sa.Connection, name: str, now: datetime) -> int:
    query = sa.select(sa.func.count()).where(logins.c.operator == name, logins.c.expires_at > now)
    return db.execute(query).scalar_one()


def end_login(db: sa.Connection, token_hash: str) -> None:
    db.execute(logins.delete().filter_by(token_hash=token_hash))


def drop_expired(db: sa.Connection, now: datetime) -> None:
    db.execute(logins.delete().where(logins.c.expires_at <= now))


def revoke(db: sa.Connection, name: str) -> int:
    return db.execute(logins.delete().filter_by(operator=name)).rowcount
