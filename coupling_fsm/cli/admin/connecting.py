"""`check --connect`: tries each outside part that a config names, and changes and sends nothing."""

import asyncio
import os
import re
from collections.abc import Awaitable, Callable, Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from coupling_fsm import wiring
from coupling_fsm.cli.output import say
from coupling_fsm.config.mail_servers import BounceMailbox, RelaySettings, Smtp
from coupling_fsm.config.partners import DONE, REFUSED, Folder
from coupling_fsm.config.settings import Settings
from coupling_fsm.errors import InputError, Mistake, some_of
from coupling_fsm.notify.bounces import Mailbox, Position
from coupling_fsm.notify.relay import Relay
from coupling_fsm.notify.transport import Unreachable
from coupling_fsm.service.ingest.folder_files import Directory
from coupling_fsm.service.monitoring.self_check import SelfCheck
from coupling_fsm.service.writing.status import NodeStatus
from coupling_fsm.store.database import SCHEMA_REVISION
from coupling_fsm.store.opening import connect
from coupling_fsm.threads import in_thread

Trial = Callable[[], Awaitable[str]]

_FIXES = {
    "token service": "Check the keys under `oauth`.",
    "mismatch": "Give its certificate's name as `host`, or as a relay's `certificate_name`.",
    "certificate": "Name the authority that signed it as `ca_file`.",
    r"STARTTLS|TLS failed": "Check `tls` and `port`.",
    r"helo|ehlo": "Give this machine's full name as `helo_name`.",
    r"^53\d|auth|login": "Check `username`, and its `password` or `oauth`.",
    "sender|send ?as": "Check that this login may send as `sender`.",
    "select|examine": "Check `folder`.",
    r"^[45]\d\d ": "Ask those who run it what this answer means.",
    "": "Check `host`, `port` and `tls`, and that no firewall is in the way.",
}
"""By what the failure says. The first that fits is given."""


def try_everything(settings: Settings) -> bool:
    """Print a line for each part, and return whether all work."""

    async def run() -> list[bool]:
        return [await _report(name, trial) for name, trial in _trials(settings)]

    return all(asyncio.run(run()))


def _trials(settings: Settings) -> Iterator[tuple[str, Trial]]:
    yield "the database", partial(in_thread, _database, settings)
    for relay in (settings.smtp, *settings.smtp.fallbacks):
        yield f"the relay {relay.name}", partial(_relay, relay, settings.smtp)
    if mailbox := settings.bounces:
        yield f"the mailbox for bounces at {mailbox.name}", partial(_mailbox, mailbox)
    for partner in settings.partners:
        if partner.folder:
            yield (
                f"the folder of {partner.name}",
                partial(in_thread, _folder, partner.folder),
            )
    if settings.self_check:
        yield "the self-check", partial(_self_check, settings)


async def _report(name: str, trial: Trial) -> bool:
    try:
        say(f"ok   {name}: {await trial()}", "green")
        return True
    except InputError as error:
        cause, fix = error.problems[0].summary, error.problems[0].fix
    except Mistake as mistake:
        cause, fix = mistake.cause, mistake.fix
    except Unreachable as error:
        cause = str(error)
        fix = next(fix for words, fix in _FIXES.items() if re.search(words, cause, re.IGNORECASE))
    say(f"FAIL {name}: {cause}\n  Fix: {fix}", "red")
    return False


def _database(settings: Settings) -> str:
    if isinstance(path := settings.database, Path):
        _require_writable(path.parent)
        if not path.exists():
            return f"`serve` will create {path}"
    with closing(connect(settings.database, wiring.TIMING.database)) as database:
        revision = database.revision()
    if revision == SCHEMA_REVISION:
        return f"{database.name} is ready"
    return f"`serve` will {'migrate' if revision else 'create the tables in'} {database.name}"


async def _relay(relay: RelaySettings, smtp: Smtp) -> str:
    await Relay(relay, smtp).rehearse()
    return f"it takes our {'login and ' * bool(relay.username)}sender"


async def _mailbox(settings: BounceMailbox) -> str:
    await Mailbox(settings).read(Position(), datetime.now(UTC).date() + timedelta(days=2))
    return f"{settings.folder} can be read"


def _folder(folder: Folder) -> str:
    waiting, unread = 0, []
    for path in folder.places:
        _require_writable(path)
        try:
            entries = Directory(path).entries()
        except OSError as error:
            raise Mistake(f"{error.filename}: {error.strerror}", "Mend or remove it.") from None
        for own in (path / DONE, path / REFUSED):
            if own.exists():
                _require_writable(own)
        if closed := [e.path for e in entries if e.is_plain and not os.access(e.path, os.R_OK)]:
            raise Mistake(
                f"this user may not read {closed[0]}", "Have its files made for the group."
            )
        waiting += len(entries)
        inner = (each for each in path.glob("[!.]*") if each.is_dir() and each not in folder.places)
        unread += [each.name for each in inner if each.name not in (DONE, REFUSED)]
    also = f". These subfolders are not read: {some_of(unread)}" if unread else ""
    return f"it can be read and written to, and holds {waiting} to be read{also}"


def _require_writable(directory: Path) -> None:
    if not os.access(directory, os.F_OK):
        raise Mistake(f"{directory} is not there for this user", "Create it, or mount it.")
    if not (directory.is_dir() and os.access(directory, os.R_OK | os.W_OK | os.X_OK)):
        fix = "Let the service's user read and write it, and run this as that user."
        raise Mistake(f"this user may not use {directory} as a folder", fix)


async def _self_check(settings: Settings) -> str:
    if why := await SelfCheck(settings, NodeStatus(wiring.TIMING), lambda: None).failure():
        fix = "Start the service. Check `url`, and that the proxy passes X-Market-Self-Check."
        raise Mistake(why, "Name its authority as `ca_file`." if "certificate" in why else fix)
    return "the service answers at the partners' address"
