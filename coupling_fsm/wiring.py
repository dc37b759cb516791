"""The one place where the parts are put together: into a service, or into a desk's command."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coupling_fsm.config.loader import Config, load_config
from coupling_fsm.log_output import LogOutput
from coupling_fsm.notify.letters import Letters
from coupling_fsm.notify.template_check import check_templates
from coupling_fsm.service.delivery.channels import Channel
from coupling_fsm.service.delivery.channels.mail import Mail
from coupling_fsm.service.delivery.channels.webhooks import OnCall, Subscriber
from coupling_fsm.service.delivery.participants import Participants, usable
from coupling_fsm.service.delivery.routing import Router
from coupling_fsm.service.delivery.sender import Sender
from coupling_fsm.service.desk.command_line import CommandLine
from coupling_fsm.service.desk.previews import Previewer
from coupling_fsm.service.ingest.batching import Batcher
from coupling_fsm.service.log import StateLog
from coupling_fsm.service.monitoring import reminders
from coupling_fsm.service.monitoring.metrics import Metrics
from coupling_fsm.service.monitoring.watchdog import Watchdog
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.service.startup import Drill, Startup
from coupling_fsm.service.writing.alerts import update_alerts
from coupling_fsm.service.writing.scheduler import Scheduler
from coupling_fsm.service.writing.signals import Signals
from coupling_fsm.service.writing.status import CommitResult, NodeStatus
from coupling_fsm.service.writing.transaction import Handler
from coupling_fsm.service.writing.writer import Writer, WriterThread
from coupling_fsm.store.database import Database
from coupling_fsm.store.opening import connect, opened

if TYPE_CHECKING:
    from coupling_fsm.web.desk.pages import DrillControls
    from coupling_fsm.web.server import Server


def channels(config: Config, participants: Participants) -> list[Channel[Any]]:
    """Every channel, each with a connection of its own. Add a new one here."""
    settings = config.settings
    return [
        Mail(config, participants),
        *([OnCall(settings.on_call, config.rulebooks.zone)] if settings.on_call else []),
        *(Subscriber(each) for each in settings.subscribers),
    ]


def _router(config: Config, participants: Participants) -> Router:
    letters = Letters(config.rulebooks, config.settings.templates)
    return Router(channels(config, participants), letters)


def _handlers(router: Router) -> list[Handler]:
    """Each gets every effect, in this order, inside the transaction."""
    return [update_alerts, router.route]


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
) -> Core:
    participants = Participants()
    router = _router(config, participants)
    handlers = _handlers(router)
    writer = Writer(database, config.settings, handlers, status, on_commit)
    queues = [queue for channel in router.channels for queue in channel.queues]
    startup = Startup(config, drill, database, handlers, participants, queues)
    return Core(participants, router, writer, partial(writer.start, startup.first_transaction))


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
) -> AsyncIterator[Running]:
    """Run the whole service until the block ends."""
    status = NodeStatus()
    log = StateLog(output, config.rulebooks.zone, status.market_now)
    with closing(connect(config.settings.database)) as database:
        runtime, start = _runtime(config, drill, database, status, log)
        database.claim_for_service()
        database.migrate()
        server = _server(runtime, controls)
        # Bound before the clock starts: from then on, an event that is sent is heard.
        with server.bound() as url:
            async with runtime.running(start), server.serving() as stopped:
                log.say(f"Listening on {url}: {_describe(config, drill)}.", url=url)
                yield Running(url, runtime, stopped)
        log.say("Stopped.")


def _runtime(
    config: Config, drill: Drill | None, database: Database, status: NodeStatus, log: StateLog
) -> tuple[Runtime, Callable[[], None]]:
    loop, signals, metrics = asyncio.get_running_loop(), Signals(), Metrics()

    def after_commit(result: CommitResult) -> None:
        for listener in (signals, log, metrics):
            listener.note_commit(result)

    def on_commit(result: CommitResult) -> None:
        loop.call_soon_threadsafe(after_commit, result)

    parts = core(config, database, status, on_commit, drill)
    for rulebook, renderer in parts.router.letters.renderers.items():
        check_templates(rulebook, renderer)
    writer = WriterThread(parts.writer)
    runtime = Runtime(
        config,
        database,
        status,
        signals,
        log,
        metrics,
        writer,
        Batcher(writer),
        parts.router,
        Previewer(parts.router, config.settings.second_operator),
        parts.participants,
        Scheduler(writer, status, signals.commit, reminders.check),
        # An address that was deferred may make a relay hang, so those have a connection apart.
        [
            Sender(channel, database, writer, signals.outbox, log, is_deferred=is_deferred)
            for is_deferred in (False, True)
            for channel in channels(config, parts.participants)
        ],
        Watchdog(config, status, channels(config, parts.participants), log),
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
    return Server(app, settings, runtime.stop_listening)


@contextmanager
def command_line(config_file: Path) -> Iterator[CommandLine]:
    """What a desk's command needs to act on the database."""
    config = load_config(config_file, needs_secrets=False)
    with opened(config.settings.database) as database:
        with database.reading() as db:
            router = _router(config, Participants(usable(db, config.participants)))
        previewer = Previewer(router, config.settings.second_operator)
        yield CommandLine(config, database, _handlers(router), previewer)


def _describe(config: Config, drill: Drill | None) -> str:
    how = f"{config.settings.mode} mode"
    if drill:
        observed = " in observe mode" if config.settings.mode == "observe" else ""
        how = f"a DRILL{observed}" + (f", {drill.speed:g} times as fast" if drill.speed else "")
    watched = f"{', '.join(config.auctions)} under {config.rulebooks.first.name}"
    watched += "".join(f", {each.name} from {day}" for day, each in config.rulebooks.later)
    return f"{how}, watching {watched}"
