"""The one place where the parts are put together: into a service, or into a desk's command."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AbstractContextManager, asynccontextmanager, closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import SecretStr

from coupling_fsm.config.loader import Config, config_of, load_config, load_settings
from coupling_fsm.log_output import LogOutput
from coupling_fsm.market_time import local
from coupling_fsm.notify.letters import Letters
from coupling_fsm.notify.template_check import check_templates
from coupling_fsm.notify.titles import Titles
from coupling_fsm.service.delivery import warnings
from coupling_fsm.service.delivery.bounces import BounceReader
from coupling_fsm.service.delivery.channels import Channel
from coupling_fsm.service.delivery.channels.mail import Mail
from coupling_fsm.service.delivery.channels.pagers import Pager
from coupling_fsm.service.delivery.channels.webhooks import OnCall, Subscriber
from coupling_fsm.service.delivery.participants import Participants
from coupling_fsm.service.delivery.routing import Router
from coupling_fsm.service.delivery.sender import Sender
from coupling_fsm.service.desk.command_line import CommandLine
from coupling_fsm.service.desk.previews import Previewer
from coupling_fsm.service.ingest.batching import Batcher
from coupling_fsm.service.ingest.files import Files
from coupling_fsm.service.ingest.folders import FolderReader
from coupling_fsm.service.ingest.heartbeats import Heartbeats
from coupling_fsm.service.ingest.refusals import Refusals
from coupling_fsm.service.log import StateLog
from coupling_fsm.service.monitoring import reminders
from coupling_fsm.service.monitoring.delivery_watch import DeliveryWatch
from coupling_fsm.service.monitoring.metrics import Metrics
from coupling_fsm.service.monitoring.self_check import SelfCheck
from coupling_fsm.service.monitoring.watchdog import Watchdog
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.service.startup import Drill, Startup
from coupling_fsm.service.writing.alerts import update_alerts
from coupling_fsm.service.writing.scheduler import Scheduler
from coupling_fsm.service.writing.signals import Signals
from coupling_fsm.service.writing.sockets import Sockets
from coupling_fsm.service.writing.status import CommitResult, NodeStatus
from coupling_fsm.service.writing.writer import Parts, Writer, WriterThread
from coupling_fsm.store import rulebooks, service_state
from coupling_fsm.store.database import Database
from coupling_fsm.store.opening import connect, opened
from coupling_fsm.timing import Timing

if TYPE_CHECKING:
    from coupling_fsm.web.desk.pages import DrillControls
    from coupling_fsm.web.server import Server


TIMING = Timing()
"""Every part gets its limits and waits from this."""


def channels(config: Config, participants: Participants, status: NodeStatus) -> list[Channel[Any]]:
    """Every channel. Add a new one here."""
    settings, now = config.settings, status.real_now
    return [
        Mail(config, participants, status.timing),
        *([OnCall(settings.on_call, config.rulebooks.zone, now)] if settings.on_call else []),
        *(Pager(each, config.rulebooks.zone) for each in settings.pagers),
        *(Subscriber(each, now) for each in settings.subscribers),
    ]


def _router(config: Config, participants: Participants, status: NodeStatus) -> Router:
    settings = config.settings
    letters = Letters(
        config.rulebooks, settings.templates, gate_in_subject=settings.gate_in_subject
    )
    return Router(channels(config, participants, status), letters)


def _titles(config: Config, router: Router) -> Titles:
    partners = {each.name: each.title for each in config.settings.partners if each.title}
    return Titles(config.rulebooks, router.letters, partners)


def _parts(router: Router, status: NodeStatus) -> Parts:
    return Parts(
        handlers=[update_alerts, router.route],
        before_steps=Heartbeats(status).check,
        before_commit=partial(warnings.review, router, status.timing),
    )


@dataclass(frozen=True)
class Core:
    """The parts of a node that store inputs and queue what follows. They need no event loop."""

    participants: Participants
    router: Router
    writer: Writer
    start: Callable[[], None]


def core(
    config: Config,
    database: Database,
    status: NodeStatus,
    on_commit: Callable[[CommitResult], None],
    drill: Drill | None = None,
    *,
    is_restored: bool = False,
) -> Core:
    participants = Participants()
    router = _router(config, participants, status)
    parts = _parts(router, status)
    writer = Writer(database, config.settings, parts, status, on_commit)
    queues = [queue for channel in router.channels for queue in channel.queues]
    startup = Startup(config, drill, database, status, participants, queues, is_restored)
    return Core(participants, router, writer, partial(writer.start, startup))


@dataclass(frozen=True)
class Running:
    """A service that is accepting requests."""

    url: str
    runtime: Runtime
    stopped: asyncio.Task[None]
    """Done once a signal has stopped the service."""


@asynccontextmanager
async def running(
    config: Config,
    drill: Drill | None,
    output: LogOutput,
    controls: "DrillControls | None" = None,
    *,
    is_restored: bool = False,
) -> AsyncIterator[Running]:
    """Run the whole service until the block ends."""
    status = NodeStatus(TIMING)
    with closing(connect(config.settings.database, TIMING.database)) as database:
        runtime, start = _runtime(config, drill, database, status, output, is_restored=is_restored)
        database.claim_for_service()
        database.migrate()
        database.expect_prompt_answers()
        server = _server(runtime, controls)
        status.in_flight.begin()
        # Bound before the clock starts: from then on, an event that is sent is heard.
        with server.bound() as url:
            async with runtime.running(start), server.serving() as stopped:
                runtime.log.say(f"Listening on {url}: {_describe(config, drill)}.", url=url)
                yield Running(url, runtime, stopped)
        runtime.log.say("Stopped.")


def _runtime(
    config: Config,
    drill: Drill | None,
    database: Database,
    status: NodeStatus,
    output: LogOutput,
    *,
    is_restored: bool,
) -> tuple[Runtime, Callable[[], None]]:
    loop, signals, metrics = asyncio.get_running_loop(), Signals(), Metrics()

    def after_commit(result: CommitResult) -> None:
        signals.note_commit(result)
        log.note_commit(result)
        metrics.note_commit(result)

    def on_commit(result: CommitResult) -> None:
        loop.call_soon_threadsafe(after_commit, result)

    parts = core(config, database, status, on_commit, drill, is_restored=is_restored)
    titles = _titles(config, parts.router)
    log = StateLog(output, titles, status.market_now)
    for rulebook, renderer in parts.router.letters.renderers.items():
        check_templates(rulebook, renderer)
    writer, sockets = WriterThread(parts.writer, status.timing), Sockets(status.in_flight)
    scheduler = Scheduler(writer, status, sockets, signals, reminders.check)
    all_channels, mailbox = parts.router.channels, config.settings.bounces
    files = Files(config, status, writer, Batcher(writer), Refusals(writer))
    with_folders = [each for each in config.settings.partners if each.folder]
    runtime = Runtime(
        config,
        database,
        status,
        signals,
        log,
        metrics,
        writer,
        sockets,
        files.batcher,
        files.refusals,
        parts.router,
        Previewer(parts.router, parts.participants, config.settings.second_operator),
        parts.participants,
        titles,
        scheduler,
        [Sender(each, database, writer, status, signals.outbox, log) for each in all_channels],
        Watchdog(config, status, all_channels, log),
        SelfCheck(config.settings, status, scheduler.tick_now),
        DeliveryWatch(all_channels, parts.participants, database, writer, status),
        BounceReader(mailbox, writer, status, log) if mailbox else None,
        [FolderReader(each, files, status, signals.deadline, log) for each in with_folders],
    )
    return runtime, parts.start


def _server(runtime: Runtime, controls: "DrillControls | None") -> "Server":
    # Imported here: FastAPI is slow to load, and `hold` is typed in a hurry.
    from coupling_fsm.web.access import Access
    from coupling_fsm.web.app import create_app
    from coupling_fsm.web.desk.pages import Pages
    from coupling_fsm.web.read_access import ReadAccess
    from coupling_fsm.web.server import Server

    settings = runtime.config.settings
    access = Access(runtime.database, settings.login_hours)
    app = create_app(Pages(runtime, access, controls), ReadAccess(settings, access))
    return Server(app, settings, runtime.status.timing, runtime.sockets, runtime.stop_listening)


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
    """What a desk's command needs. It goes by the stored rulebooks, whatever is being edited."""
    settings, status = load_settings(config_file), NodeStatus(TIMING)
    with open_database(settings.database) as database:
        with database.reading() as db:
            stored = (state := service_state.read(db)) and rulebooks.with_templates(db, state)
            config = config_of(
                settings, stored or load_config(config_file, needs_secrets=False).rulebooks
            )
            now = state.market_seen if state and state.is_drill else datetime.now(UTC)
            participants = Participants()
            participants.choose(db, config.participants, local(now, config.rulebooks.zone).date())
        router = _router(config, participants, status)
        previewer = Previewer(router, participants, config.settings.second_operator)
        writer = Writer(database, settings, _parts(router, status), status)
        titles = _titles(config, router)
        yield CommandLine(config, database, writer, previewer, participants, titles, TIMING)


def _describe(config: Config, drill: Drill | None) -> str:
    how = f"{config.settings.mode} mode"
    if drill:
        observed = " in observe mode" if config.settings.mode == "observe" else ""
        how = f"a DRILL{observed}" + (f", {drill.speed:g} times as fast" if drill.speed else "")
    watched = f"{', '.join(config.auctions)} under {config.rulebooks.first.name}"
    watched += "".join(f", {each.name} from {day}" for day, each in config.rulebooks.later)
    return f"{how}, watching {watched}"
