"""The one place where the parts are put together into a running service."""

import asyncio
import gc
import socket
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass
from types import FrameType

import uvicorn
from uvicorn.loops.auto import auto_loop_factory

from coupling_fsm.config.loader import Config
from coupling_fsm.config.settings import Endpoint
from coupling_fsm.errors import InputError, Problem
from coupling_fsm.notify.template_check import check_templates
from coupling_fsm.service.core import Service
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.service.startup import Drill
from coupling_fsm.service.state_log import StateLog
from coupling_fsm.store.opening import connect
from coupling_fsm.web.app import create_app
from coupling_fsm.web.connections import TimeLimitedProtocol
from coupling_fsm.web.desk.pages import DrillControls

_SHUTDOWN_SECONDS = 3
_LOOK_SECONDS = 0.3
_SWITCH_SECONDS = 0.0005


@dataclass(frozen=True)
class Running:
    url: str
    runtime: Runtime
    stopped: asyncio.Task[None]
    """Done once a signal has stopped the service."""


def run(config: Config, drill: Drill | None, log: StateLog) -> None:
    """Until a signal stops it."""
    # The writer gives the interpreter up for each statement, and must not wait 5 ms to get it back.
    sys.setswitchinterval(_SWITCH_SECONDS)
    with asyncio.Runner(loop_factory=auto_loop_factory()) as runner:
        runner.run(_serve(config, drill, log))


async def _serve(config: Config, drill: Drill | None, log: StateLog) -> None:
    async with running(config, drill, log) as service:
        gc.freeze()  # What is loaded by now stays, and scanning it would stall a deadline.
        await service.stopped


@asynccontextmanager
async def running(
    config: Config, drill: Drill | None, log: StateLog, controls: DrillControls | None = None
) -> AsyncIterator[Running]:
    with closing(connect(config.settings.database)) as database:
        service = Service(config, database)
        for rulebook, renderer in service.mailroom.renderers.items():
            check_templates(rulebook, renderer)
        database.claim_for_service()
        database.migrate()
        runtime = Runtime(service, log)
        server = _Server(runtime, controls)
        # Bound before the clock starts: from then on, an event that is sent is heard.
        with closing(_listen(config.settings.listen)) as listener:
            bound = config.settings.listen._replace(port=listener.getsockname()[1])
            url = bound.url(is_secure=bool(config.settings.tls))
            async with runtime.running(drill):
                _announce(log, config, drill, url)
                stopped = asyncio.create_task(server.serve([listener]))
                try:
                    yield Running(url, runtime, stopped)
                finally:
                    server.should_exit = True
                    await stopped
        log.say("Stopped.")


class _Server(uvicorn.Server):
    def __init__(self, runtime: Runtime, controls: DrillControls | None) -> None:
        settings = runtime.service.config.settings
        config = uvicorn.Config(
            create_app(runtime, controls),
            lifespan="off",
            ws="none",
            log_config=None,
            log_level="error",
            access_log=False,
            http=TimeLimitedProtocol,
            proxy_headers=bool(settings.trusted_proxies),
            forwarded_allow_ips=list(settings.trusted_proxies),
            ssl_certfile=settings.tls.certificate if settings.tls else None,
            ssl_keyfile=settings.tls.key if settings.tls else None,
            server_header=False,
            timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
        )
        config.load()
        super().__init__(config)
        self._runtime = runtime

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:  # noqa: ARG002
        """Uvicorn's own raises the signal again, which would cut off the send in hand."""
        self.should_exit = True

    async def main_loop(self) -> None:
        """Uvicorn's own wakes ten times a second, which is much of what an idle node costs."""
        while not await self.on_tick(0):  # noqa: ASYNC110
            await asyncio.sleep(_LOOK_SECONDS)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await self._runtime.stop_listening()
        await super().shutdown(sockets)


def _listen(endpoint: Endpoint) -> socket.socket:
    family = socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET
    try:
        listener = socket.create_server(tuple(endpoint), family=family, backlog=1024)
    except OSError as error:
        cause = f"cannot listen on {endpoint.host}:{endpoint.port}: {error.strerror}"
        fix = "Stop what is using it, or choose another address."
        raise InputError(Problem(cause.partition(" (while")[0], fix, field="listen")) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _announce(log: StateLog, config: Config, drill: Drill | None, url: str) -> None:
    how = f"{config.settings.mode} mode"
    if drill:
        observed = " in observe mode" if config.settings.mode == "observe" else ""
        how = f"a DRILL{observed}" + (f", {drill.speed:g} times as fast" if drill.speed else "")
    watched = f"{', '.join(config.auctions)} under {config.rulebooks.first.name}"
    watched += "".join(f", {each.name} from {day}" for day, each in config.rulebooks.later)
    log.say(f"Listening on {url}: {how}, watching {watched}.", url=url)
