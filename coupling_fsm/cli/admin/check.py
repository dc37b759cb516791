"""`check`: what `serve` would refuse or only put up with, and whether the outside parts answer."""

import asyncio
import os
import re
import textwrap
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from coupling_fsm import wiring
from coupling_fsm.cli.options import MaybeConfigFile, RulebookName, rulebook_and_config
from coupling_fsm.cli.output import say
from coupling_fsm.config.folders import DONE, REFUSED, Folder
from coupling_fsm.config.loader import Config, warnings_about
from coupling_fsm.config.mail_servers import BounceMailbox, RelaySettings
from coupling_fsm.config.receivers import Pager
from coupling_fsm.config.settings import Settings
from coupling_fsm.config.sign_on import SingleSignOn
from coupling_fsm.errors import InputError, Mistake, Problem, counted, quoted, some_of
from coupling_fsm.market_time import local
from coupling_fsm.members.directory import Directory
from coupling_fsm.notify.bounces import Mailbox, Position
from coupling_fsm.notify.paging import Paging
from coupling_fsm.notify.relay import Relay
from coupling_fsm.notify.samples import check_templates
from coupling_fsm.notify.sign_on import Provider
from coupling_fsm.notify.transport import Unreachable
from coupling_fsm.parsing.text import read_text
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.rulebook.model.index import TO_CONFIRM
from coupling_fsm.service.ingest import directories
from coupling_fsm.service.monitoring.watchdog import SelfCheck
from coupling_fsm.service.writing.status import NodeStatus
from coupling_fsm.store.database import SCHEMA_REVISION
from coupling_fsm.store.opening import connect
from coupling_fsm.threads import in_thread
from coupling_fsm.wording.render import WORD_LISTS, Renderer

_SHARED_TEMPLATES = (*WORD_LISTS, "facts", "layout.txt", "layout.html")
Trial = Callable[[], Awaitable[str]]

_FIXES = {
    "token service": "Check the keys under `oauth`.",
    "Python 3.13": "Have the certificate issued again, as this says.",
    r"5\.1\.1\b": "Check the addresses in `desk`.",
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


def check(
    rulebook: RulebookName = None,
    config: MaybeConfigFile = None,
    connect: Annotated[
        bool,
        Option("--connect", help="Also try the database, mail servers, folders and self-check."),
    ] = False,
    page: Annotated[bool, Option("--page", help="Send each pager a test page.")] = False,
) -> None:
    """Validate a rulebook, or a config and all that it names.

    Example: `coupling-fsm check --config desk/config.yaml`
    """
    if (connect or page) and not config:
        option = "--connect" if connect else "--page"
        raise InputError(Problem("needs a config", "Give --config.", field=option))
    book, loaded = rulebook_and_config(rulebook, config, needs_secrets=True)
    notes = []
    for each in loaded.rulebooks if loaded else [book]:
        notes += _check_rulebook(each, loaded.settings.templates if loaded else None)
    if loaded:
        settings = loaded.settings
        partners = counted(len(settings.partners), "partner")
        say(f"ok   {config}: {settings.mode} mode, {partners}", "green")
        notes += [*_check_participants(loaded), *warnings_about(loaded)]
    for note in notes:
        say(f"note {note}", "yellow")
    if loaded:
        pagers = loaded.settings.pagers if page else ()
        if page and not pagers:
            raise InputError(
                Problem("has no `pagers`", "Add one, or leave --page out.", str(config))
            )
        trials = [*(_trials(loaded.settings) if connect else ())]
        trials += [(f"the pager {each.name}", partial(_page, each)) for each in pagers]
        raise Exit(0 if _try_each(trials) else 1)


def _check_rulebook(book: Rulebook, templates: Path | None) -> list[str]:
    untried = check_templates(book, renderer := Renderer(book, templates))
    steps = [f"{name} ({counted(len(a.steps), 'step')})" for name, a in book.auctions.items()]
    say(f"ok   rulebook {book.name}: {', '.join(steps)}", "green")
    say(f"ok   {counted(len(book.messages), 'message')} in {', '.join(book.languages)}", "green")
    notes = [f"No example day sends {', '.join(untried)}. `verify` tries each step's template."]
    return [*(notes if untried else []), *remarks_on(book, renderer)]


def _check_participants(config: Config) -> list[str]:
    found, own = config.require_participants(), config.settings.participant_columns
    today = local(datetime.now(UTC), config.rulebooks.zone).date()
    active = tuple(each for each in found.participants if each.is_active_on(today))
    languages = Counter(
        code for _, code in dict.fromkeys((p.email.casefold(), p.language) for p in active)
    )
    shares = ", ".join(f"{count} {language}" for language, count in languages.items())
    members = Directory(active).search("")
    total = (
        f"{counted(languages.total(), 'participant')} ({shares}), {counted(len(members), 'member')}"
    )
    say(f"ok   {config.settings.participants}: {total}", "green")

    notes = [f"The column {quoted(each)} is ignored." for each in found.ignored_columns]
    if notes:
        notes[-1] += " If a column ends a membership, name it in `participant_columns`."
    for status, rows in found.statuses.most_common() if own else ():
        fate = "no mail" if own and own.marks_inactive(status) else "mail"
        notes.append(f"The status {quoted(status)} gets {fate}: {counted(rows, 'row')}.")
    if past := len(found.participants) - len(active):
        notes.append(f"Past their last day, and so with no mail: {counted(past, 'participant')}.")
    if phoneless := sum(not each.phones for each in members):
        notes.append(f"With no `phone` for the call list: {counted(phoneless, 'member')}.")
    return [*notes, *map(str, found.unlisted)]


def remarks_on(book: Rulebook, renderer: Renderer) -> Iterator[str]:
    yield from _unused_files(book)
    yield from _codes(book)
    if book.our_party not in book.exchanges:
        yield f"`exchanges` does not describe {book.our_party}, so the mails say only that name."
    yield from (each for code in book.languages for each in _untranslated(book, renderer, code))
    yield from _unconfirmed(book)


def _untranslated(book: Rulebook, renderer: Renderer, language: str) -> Iterator[str]:
    names = [
        each for each in (*book.messages, *WORD_LISTS) if not renderer.is_translated(each, language)
    ]
    copies = [each for each in names if renderer.find(f"{language}/{each}.jinja")]
    if lacking := ", ".join(each for each in names if each not in copies):
        yield (
            f"These lack a template in {language}, and go in English: {lacking}. "
            f"`coupling-fsm translate {language}` writes them into your rulebook, to be translated."
        )
    if copies:
        yield f"These templates in {language} are still the English ones: {', '.join(copies)}."


def _unused_files(book: Rulebook) -> Iterator[str]:
    if not book.files:
        return
    for path in book.files.unused:
        key = f"`{path.stem}: {path.name}`"
        where = key if path.stem in ("entsoe", "clearing", "continuous") else "it"
        yield f"Nothing uses {path}. Name {where} in rulebook.yaml, or remove it."
    for path in _unused_templates(book, book.files.path / "message_templates"):
        yield f"Nothing uses {path}. Its message or its language is not in rulebook.yaml."


def _unused_templates(book: Rulebook, folder: Path) -> Iterator[Path]:
    stems = {old for message in book.messages for old in book.ids_of(message)}
    texts = {path: read_text(path) for path in sorted(folder.rglob("*.jinja"))}
    for path in texts:
        is_placed = path.parent == folder or path.parent.name in book.languages
        is_included = any(path.name in text for other, text in texts.items() if other != path)
        if not (is_included or (is_placed and path.stem in (*stems, *_SHARED_TEMPLATES))):
            yield path


def _codes(book: Rulebook) -> Iterator[str]:
    if not book.entsoe:
        return
    borders = dict.fromkeys(b for each in book.auctions.values() for b in each.terms.borders)
    if unnamed := [each for each in borders if each not in book.entsoe.borders]:
        yield f"No EIC code is known for {', '.join(unnamed)}, so no document can give its ATC."
    if len(codes := book.entsoe.price_area) > 1:
        yield (
            f"The {len(codes)} codes of `price_area` are read as names of one area, so the prices "
            "of any one of them end the session. Several zones are not supported."
        )


def _unconfirmed(book: Rulebook) -> Iterator[str]:
    cited = book.files.citations if book.files else ()
    for source in dict.fromkeys(
        c.source for s in TO_CONFIRM for c in cited if c.source.standing == s
    ):
        lines = [f"Confirm these values of {book.name}. They are {source.standing}: {source.what}."]
        groups: dict[str, dict[str, None]] = {}
        for each in (each for each in cited if each.source == source):
            groups.setdefault(each.section, {})[f"{each.name} {each.value}".strip()] = None
        for heading, entries in groups.items():
            text = f"{heading}: {'; '.join(entries)}"
            lines += textwrap.wrap(text, 100, initial_indent=" " * 7, subsequent_indent=" " * 11)
        yield "\n".join(lines)


def _try_each(trials: list[tuple[str, Trial]]) -> bool:
    """Print a line for each part, and return whether all work."""

    async def run() -> list[bool]:
        return [await _report(name, trial) for name, trial in trials]

    return all(asyncio.run(run()))


def _trials(settings: Settings) -> Iterator[tuple[str, Trial]]:
    yield "the database", partial(in_thread, _database, settings)
    for relay in (settings.smtp, *settings.smtp.fallbacks):
        yield f"the relay {relay.name}", partial(_relay, relay, settings)
    if mailbox := settings.bounces:
        yield f"the mailbox for bounces at {mailbox.name}", partial(_mailbox, mailbox)
    for partner in settings.partners:
        if partner.folder:
            yield (f"the folder of {partner.name}", partial(in_thread, _folder, partner.folder))
    if settings.sso:
        yield "single sign-on", partial(_sign_on, settings.sso)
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


async def _relay(relay: RelaySettings, settings: Settings) -> str:
    recipients = [each.addr_spec for each in settings.desk or [settings.smtp.sender]]
    await Relay(relay, settings.smtp).rehearse(recipients)
    ours = "our login and sender" if relay.username else "our sender"
    return f"it takes {ours}, for {', '.join(recipients)}"


async def _page(pager: Pager) -> str:
    title, body = "[TEST] coupling-fsm", "This is a test page. Nothing is wrong."
    reply = await in_thread(Paging(pager.url.get_secret_value()).send, title, body)
    if reply.status != "sent":
        raise Mistake(reply.text, "Check its `url`, and each number or room in that.")
    return "it has taken a test page"


async def _mailbox(settings: BounceMailbox) -> str:
    await Mailbox(settings).read(Position(), datetime.now(UTC).date() + timedelta(days=2))
    return f"{settings.folder} can be read"


def _folder(folder: Folder) -> str:
    waiting, unread = 0, []
    for path in folder.places:
        _require_writable(path)
        try:
            entries = directories.Directory(path).entries()
        except OSError as error:
            raise Mistake(f"{error.filename}: {error.strerror}", "Mend or remove it.") from None
        for own in (path / DONE, path / REFUSED):
            if own.exists():
                _require_writable(own)
        if closed := [e.path for e in entries if e.is_plain and not os.access(e.path, os.R_OK)]:
            raise Mistake(
                f"this user may not read {closed[0]}", "Have its files made for the group."
            )
        waiting += sum(folder.is_for_us(each.name) for each in entries)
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


async def _sign_on(settings: SingleSignOn) -> str:
    try:
        await Provider(settings).prove()
    except Unreachable as error:
        raise Mistake(
            str(error), "Give `issuer` exactly as the provider does, and any `ca_file`."
        ) from None
    return f"the provider answers. It must allow the redirect to {settings.redirect_uri}"


async def _self_check(settings: Settings) -> str:
    if why := await SelfCheck(settings, NodeStatus(wiring.TIMING), lambda: None).failure():
        fix = "Start the service. Check `url`, and that the proxy passes X-Market-Self-Check."
        raise Mistake(why, "Name its authority as `ca_file`." if "certificate" in why else fix)
    return "the service answers at the partners' address"
