"""`audit`, `backup` and `db copy`: looking after the database."""

import re
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Argument, Exit, Option

from coupling_fsm.cli.options import AsJson, ConfigFile, blame
from coupling_fsm.cli.output import print_json, say
from coupling_fsm.config.fields import parse_database
from coupling_fsm.config.loader import load_settings
from coupling_fsm.errors import InputError, Problem, counted
from coupling_fsm.report.audit import audit as run_audit
from coupling_fsm.store.opening import copy as copy_rows
from coupling_fsm.store.service import service_state
from coupling_fsm.wiring import open_database, reading


def audit(
    config: ConfigFile,
    head: Annotated[
        str | None, Option(metavar="COUNT:HASH", help="An earlier audit's head, to check against.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check the journal's hashes, and replay every session.

    Each is replayed under its own rulebook.

    Example: `coupling-fsm audit -c desk/config.yaml`
    """
    if head is not None and not re.fullmatch(r"\d+:[0-9a-f]{64}", head):
        raise InputError(Problem("is not a head", "Give it as `audit` printed it.", field="--head"))
    with reading(config) as snapshot:
        found = run_audit(snapshot.db, snapshot.rulebooks, head)
    if as_json:
        print_json(asdict(found))
    else:
        for difference in found.differences:
            say(f"FAIL {difference}", "red")
        for note in found.notes:
            say(f"note {note}", "yellow")
        checked = (
            f"{counted(found.sessions, 'session')} and {counted(found.entries, 'journalled input')}"
        )
        say(f"Checked {checked}: {counted(len(found.differences), 'difference')}.")
        say(f"Head: {found.head}")
    raise Exit(1 if found.differences else 0)


def backup(
    file: Annotated[Path, Argument(metavar="FILE", help="A new file. It is a SQLite database.")],
    config: ConfigFile,
) -> None:
    """Copy the database to a file, even while it is in use.

    Example: `coupling-fsm backup desk-2021-10-13.db -c desk/config.yaml`
    """
    if file.exists():
        raise InputError(Problem("exists already", "Name a new file.", str(file)))
    with open_database(load_settings(config).database) as source:
        try:
            # Named only when it is whole, so that no half of a backup is ever trusted.
            with TemporaryDirectory(dir=file.parent) as folder:
                with open_database(
                    unfinished := Path(folder) / file.name, may_create=True
                ) as target:
                    counts = copy_rows(source, target)
                    with target.writing() as connection:
                        service_state.mark_as_backup(connection)
                unfinished.chmod(0o600)
                unfinished.rename(file)
        except OSError as error:
            cause = f"cannot be written: {error.strerror}"
            raise InputError(Problem(cause, "Check its folder.", str(file))) from None
    say(f"Wrote {file}: {_summary(counts)}.")


def copy(
    source: Annotated[str, Argument(metavar="FROM", help="As `database` in a config.")],
    target: Annotated[str, Argument(metavar="TO", help="The same. It must be empty.")],
) -> None:
    """Copy a database that no service is using: to PostgreSQL, or out of a backup.

    Example: `coupling-fsm db copy sqlite:///desk.db postgresql://desk@db.example.org/desk`
    """
    with blame("FROM"):
        old_address = parse_database(source, Path())
    with blame("TO"):
        new_address = parse_database(target, Path())
    with open_database(old_address) as old:
        with old.reading() as connection:
            if old.has_service(connection):
                fix = "Stop it first, or what it accepts from now on would be left behind."
                raise old.error("is in use by a service", fix)
        with open_database(new_address, may_create=True) as new:
            say(f"Copied {_summary(copy_rows(old, new))} to {new.name}.")
    say("Now set `database` in the config to it.")


def _summary(counts: dict[str, int]) -> str:
    inputs = counted(counts["journal"], "journalled input")
    return f"{counted(counts['sessions'], 'session')} and {inputs}"


def db() -> None:
    """Move the database."""


db_commands = [copy]
