"""Puts a running node together. It is apart from `wiring.py`, so that `hold` loads none of it."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass
from functools import partial

from coupling_fsm import wiring
from coupling_fsm.config.loader import Config
from coupling_fsm.log_output import LogOutput
from coupling_fsm.notify.samples import check_templates
from coupling_fsm.service.delivery.bounces import BounceReader
from coupling_fsm.service.delivery.sender import Sender
from coupling_fsm.service.desk.forgetting import Forgetting, keep_erasing
from coupling_fsm.service.ingest.events import Batcher
from coupling_fsm.service.ingest.files import Files
from coupling_fsm.service.ingest.folders import FolderReader
from coupling_fsm.service.ingest.refusals import Refusals
from coupling_fsm.service.monitoring import reminders
from coupling_fsm.service.monitoring.delivery_alerts import DeliveryWatch
from coupling_fsm.service.monitoring.metrics import Metrics
from coupling_fsm.service.monitoring.watchdog import SelfCheck, Watchdog
from coupling_fsm.service.node import Node, StateLog
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.service.startup import Drill
from coupling_fsm.service.writing.in_flight import Sockets
from coupling_fsm.service.writing.scheduler import Scheduler, Signals
from coupling_fsm.service.writing.status import CommitResult, NodeStatus
from coupling_fsm.service.writing.writer import WriterThread
from coupling_fsm.store.database import Database
from coupling_fsm.store.opening import connect
from coupling_fsm.web.access import Access, ReadAccess
from coupling_fsm.web.app import create_app
from coupling_fsm.web.desk.pages import DrillControls, Pages
from coupling_fsm.web.server import Server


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
    controls: DrillControls | None = None,
    *,
    is_restored: bool = False,
) -> AsyncIterator[Running]:
    """Run the whole service until the block ends."""
    status = NodeStatus(wiring.TIMING)
    with closing(connect(config.settings.database, wiring.TIMING.database)) as database:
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

    previewer, blocking, start = wiring.core(
        config, database, status, on_commit, drill, is_restored=is_restored
    )
    router, participants, titles = previewer.router, previewer.participants, previewer.titles
    log = StateLog(output, titles, status.market_now)
    for rulebook, renderer in router.letters.renderers.items():
        check_templates(rulebook, renderer)
    writer, sockets = WriterThread(blocking, status.timing), Sockets(status.in_flight)
    scheduler = Scheduler(writer, status, sockets, signals, reminders.check)
    all_channels, mailbox = router.channels, config.settings.bounces
    node = Node(config, database, status, signals, writer, log)
    files, watchdog = Files(node, Batcher(writer), Refusals(writer)), Watchdog(node, all_channels)
    self_check = SelfCheck(config.settings, status, scheduler.tick_now)
    forgetting = Forgetting(
        config.settings,
        participants,
        partial(wiring.open_database, config.settings.database),
        lambda work: asyncio.run_coroutine_threadsafe(writer.write(work), loop).result(
            status.timing.writer_limit
        ),
    )
    days, interval = config.settings.erase_after_days, status.timing.erasing_interval
    loops: list[Callable[[], Coroutine[None, None, None]]] = [
        *(scheduler.run, watchdog.watch, watchdog.send_heartbeats, self_check.run),
        partial(participants.follow_file, node),
        DeliveryWatch(node, all_channels, participants).run,
        *(FolderReader(each, files).run for each in config.settings.partners if each.folder),
        *([BounceReader(node, mailbox).run] if mailbox else []),
        *([partial(keep_erasing, forgetting, days, interval)] if days else []),
    ]
    runtime = Runtime(
        **vars(node),
        metrics=metrics,
        sockets=sockets,
        batcher=files.batcher,
        refusals=files.refusals,
        previewer=previewer,
        forgetting=forgetting,
        scheduler=scheduler,
        senders=[Sender(node, each) for each in all_channels],
        self_check=self_check,
        loops=loops,
    )
    return runtime, start


def _server(runtime: Runtime, controls: DrillControls | None) -> Server:
    settings = runtime.config.settings
    access = Access(runtime.database, settings)
    app = create_app(Pages(runtime, access, controls), ReadAccess(settings, access))
    return Server(app, settings, runtime.status.timing, runtime.sockets, runtime.stop_listening)


def _describe(config: Config, drill: Drill | None) -> str:
    how = f"{config.settings.mode} mode"
    if drill:
        observed = " in observe mode" if config.settings.mode == "observe" else ""
        how = f"a DRILL{observed}" + (f", {drill.speed:g} times as fast" if drill.speed else "")
    watched = f"{', '.join(config.auctions)} under {config.rulebooks.first.name}"
    watched += "".join(f", {each.name} from {day}" for day, each in config.rulebooks.later)
    return f"{how}, watching {watched}"
