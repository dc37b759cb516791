"""`operator`: who may log in to the desk."""

import dataclasses
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import sqlalchemy as sa
import typer
from typer import Argument, Option

from coupling_fsm import wiring
from coupling_fsm.cli.options import ConfigFile, blame
from coupling_fsm.cli.output import print_table, say
from coupling_fsm.config.loader import load_settings
from coupling_fsm.errors import Mistake, counted, unknown
from coupling_fsm.service.desk.logins import new_account
from coupling_fsm.store import sessions
from coupling_fsm.store.service import operators
from coupling_fsm.wiring import open_database

Name = Annotated[str, Argument(metavar="NAME", help="The name to log in with.")]


def add(
    name: Name,
    config: ConfigFile,
    role: Annotated[
        str | None,
        Option(metavar="NAME", help="operator, or viewer. Default: the present role, or operator."),
    ] = None,
    password_stdin: Annotated[
        bool, Option("--password-stdin", help="Read the password from standard input.")
    ] = False,
    replace: Annotated[
        bool, Option("--replace", help="Give an existing name a new password.")
    ] = False,
) -> None:
    """Add an operator. Example: `coupling-fsm operator add eva -c desk/config.yaml`"""
    if password_stdin or not sys.stdin.isatty():
        password = sys.stdin.readline().rstrip("\r\n")
    else:
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
    with blame():
        account = new_account(name, role or operators.OPERATOR, password)
        with _writing(config) as db:
            if (old := operators.accounts(db).get(account.name)) and not replace:
                raise Mistake(f"{account.name} exists already", "Add --replace to change it.")
            if old:
                account = dataclasses.replace(account, role=role or old.role, subject=old.subject)
            operators.save(db, account)
    if not (may_act := account.role == operators.OPERATOR):
        _forget(config, account.name)
    say(f"{account.name} can log in, as {'an operator' if may_act else 'a viewer'}.")


def list_(config: ConfigFile) -> None:
    """List the operators. Example: `coupling-fsm operator list -c desk/config.yaml`"""
    with _writing(config) as db:
        rows = [
            (
                account.name,
                account.role,
                " or ".join(
                    filter(
                        None, [account.password_hash and "password", account.subject and "sign-on"]
                    )
                ),
                operators.count_logins(db, account.name, datetime.now(UTC)),
            )
            for account in operators.accounts(db).values()
        ]
    print_table(["Name", "Role", "By", "Logged in"], rows)


def revoke(name: Name, config: ConfigFile) -> None:
    """Log them out everywhere. Example: `coupling-fsm operator revoke eva -c desk/config.yaml`"""
    with _writing(config) as db:
        ended = operators.revoke(db, _known(db, name))
    say(f"{name} is logged out of {counted(ended, 'place')}, and can log in again until removed.")


def remove(name: Name, config: ConfigFile) -> None:
    """Remove an operator. Example: `coupling-fsm operator remove eva -c desk/config.yaml`"""
    with _writing(config) as db:
        has_signed_on = operators.accounts(db)[_known(db, name)].subject
        operators.remove(db, name.casefold())
    _forget(config, name)
    but = " except by single sign-on, until the provider shuts them out" if has_signed_on else ""
    say(f"{name} can no longer log in{but}. The journal keeps what they did.")


def _forget(config: Path, name: str) -> None:
    """Their half of an approval must not count once they may no longer act."""
    with _writing(config) as db:
        has_asked = any(each.session.awaits_second_after(name) for each in sessions.running(db))
    if has_asked:
        with wiring.command_line(config) as desk:
            desk.forget_operator(name)


def _known(db: sa.Connection, name: str) -> str:
    with blame("NAME"):
        if name.casefold() not in (names := operators.accounts(db)):
            raise unknown("operator", name, names)
    return name.casefold()


@contextmanager
def _writing(config: Path) -> Iterator[sa.Connection]:
    with (
        open_database(load_settings(config).database, may_create=True) as database,
        database.writing() as db,
    ):
        yield db


def operator() -> None:
    """Manage who may log in to the desk."""


operator_commands = [add, list_, revoke, remove]
