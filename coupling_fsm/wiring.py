"""Puts together the parts that a node and a desk's command share. `serving.py` adds the rest."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from coupling_fsm.config.loader import Config, config_of, load_config, load_settings
from coupling_fsm.config.running import as_running
from coupling_fsm.market_time import local
from coupling_fsm.service.delivery import outdated_mail, subscribers
from coupling_fsm.service.delivery.channels import Channel
from coupling_fsm.service.delivery.channels.mail import Mail
from coupling_fsm.service.delivery.channels.pagers import Pager
from coupling_fsm.service.delivery.channels.webhooks import OnCall, Subscriber
from coupling_fsm.service.delivery.participants import Participants
from coupling_fsm.service.delivery.routing import Router
from coupling_fsm.service.desk.catching_up import catch_up
from coupling_fsm.service.desk.command_line import CommandLine
from coupling_fsm.service.desk.previews import Previewer
from coupling_fsm.service.ingest import near_misses
from coupling_fsm.service.ingest.heartbeats import Heartbeats
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.startup import Drill, Startup
from coupling_fsm.service.writing.alerting import update_alerts
from coupling_fsm.service.writing.status import CommitResult, NodeStatus
from coupling_fsm.service.writing.transaction import Parts
from coupling_fsm.service.writing.writer import Writer
from coupling_fsm.store.database import Database
from coupling_fsm.store.opening import opened
from coupling_fsm.store.service import service_state
from coupling_fsm.store.sessions import rulebooks
from coupling_fsm.timing import Timing
from coupling_fsm.wording.titles import Letters, Titles

TIMING = Timing()
"""Every part gets its limits and waits from this."""


def channels(
    config: Config, participants: Participants, titles: Titles, status: NodeStatus
) -> list[Channel[Any]]:
    """Every channel. Add a new one here."""
    settings, now = config.settings, status.real_now
    return [
        Mail(config, participants, titles, status.timing),
        *([OnCall(settings.on_call, titles, now)] if settings.on_call else []),
        *(Pager(each, titles) for each in settings.pagers),
        *(Subscriber(each, now) for each in settings.subscribers),
    ]


def _previewer(config: Config, status: NodeStatus) -> Previewer:
    settings, participants = config.settings, Participants()
    letters = Letters(
        config.rulebooks, settings.templates, gate_in_subject=settings.gate_in_subject
    )
    partners = {each.name: each.title for each in settings.partners if each.title}
    titles = Titles(config.rulebooks, letters, partners)
    router = Router(channels(config, participants, titles, status), letters)
    participants.on_change.append(partial(catch_up, router))
    return Previewer(router, participants, titles, settings.second_operator)


def _parts(router: Router, status: NodeStatus) -> Parts:
    return Parts(
        handlers=[update_alerts, router.route],
        before_steps=Heartbeats(status).check,
        as_steps_come_due=partial(near_misses.raise_doubts, status),
        before_commit=[
            partial(outdated_mail.review, router, status.timing),
            partial(subscribers.fill_queues, router),
        ],
    )


def core(
    config: Config,
    database: Database,
    status: NodeStatus,
    on_commit: Callable[[CommitResult], None],
    drill: Drill | None = None,
    *,
    is_restored: bool = False,
) -> tuple[Previewer, Writer, Callable[[], None]]:
    """The parts of a node that need no event loop, and the call that starts it."""
    previewer = _previewer(config, status)
    router, participants = previewer.router, previewer.participants
    writer = Writer(database, config.settings, _parts(router, status), status, on_commit)
    startup = Startup(config, drill, database, status, participants, router, is_restored)
    return previewer, writer, partial(writer.start, startup)


def open_database(
    address: Path | SecretStr, *, may_create: bool = False
) -> AbstractContextManager[Database]:
    return opened(address, TIMING.database, may_create=may_create)


@contextmanager
def reading(config_file: Path) -> Iterator[Snapshot]:
    """A snapshot for a command that must work whatever else of the config is broken."""
    with open_database(load_settings(config_file).database) as database, database.reading() as db:
        yield Snapshot.of(db, database)


@contextmanager
def command_line(config_file: Path) -> Iterator[CommandLine]:
    """What a desk's command needs. It goes by the service's rulebooks and settings."""
    settings, status = load_settings(config_file), NodeStatus(TIMING)
    with open_database(settings.database) as database:
        with database.reading() as db:
            stored = (state := service_state.read(db)) and rulebooks.with_templates(db, state)
            settings = as_running(settings, state.settings if state else {})
            config = config_of(
                settings, stored or load_config(config_file, needs_secrets=False).rulebooks
            )
            now = state.market_seen if state and state.is_drill else datetime.now(UTC)
            previewer, today = _previewer(config, status), local(now, config.rulebooks.zone).date()
            previewer.participants.choose(db, config.participants, today)
        writer = Writer(database, settings, _parts(previewer.router, status), status)
        yield CommandLine(config, database, writer, previewer, TIMING)
