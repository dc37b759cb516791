"""The whole service on loopback, in a thread or as a process, on a drill clock that tests move."""

import asyncio
import io
import json
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future
from contextlib import closing, nullcontext
from dataclasses import replace
from datetime import UTC, datetime
from urllib.parse import urlencode

import httpx

from coupling_fsm import serving
from coupling_fsm.config.fields import signing_key
from coupling_fsm.config.loader import load_settings
from coupling_fsm.log_output import LogOutput
from coupling_fsm.market_time import TICK
from coupling_fsm.notify import protocol
from coupling_fsm.service.desk import logins
from coupling_fsm.service.startup import Drill
from coupling_fsm.store.mail import outbox
from coupling_fsm.store.opening import connect
from coupling_fsm.store.service import operators, service_state
from tests.support import timing
from tests.support.forking import Forked
from tests.support.setup import (
    BORDERS,
    DELIVERY_DAY,
    PASSWORD,
    TOKEN,
    at,
    eventually,
    secret_of,
)

# So slow that only a test moves the clock, and no result depends on the machine's speed.
CRAWL = 0.000_001


class _OverHttp:
    url = None

    def __init__(self, setup):
        self.setup = setup
        self.http = httpx.Client(trust_env=False, timeout=60)
        self._harness = None

    def get(self, path, **options):
        return self.http.get(self.url + path, **options)

    def accepts_connections(self):
        try:
            return bool(self.get("/healthz"))
        except httpx.TransportError:
            return False

    def post_bytes(self, body, partner="all", webhook_id=None, path=protocol.EVENTS_PATH, **more):
        content, headers = protocol.sign(signing_key(secret_of(partner)), body, webhook_id)
        headers |= {name.replace("_", "-"): value for name, value in more.items()}
        return self.http.post(self.url + path, content=content, headers=headers)

    def post(self, kind, partner="all", webhook_id=None, **fields):
        data = {"auction": "da", "delivery_day": DELIVERY_DAY} | fields
        return self.post_bytes(protocol.event_body(kind, data), partner, webhook_id)

    def post_document(self, body, partner="all", webhook_id=None, path="/v1/documents", **query):
        query = urlencode({"auction": "da"} | query)
        return self.post_bytes(body, partner, webhook_id, f"{path}?{query}")

    def post_atc(self, borders=BORDERS, **fields):
        for border in borders:
            self.post("atc.published", border=border, **fields).raise_for_status()

    def until_13_47(self, **settings):
        """A day on which all is in but the results, three minutes before their deadline."""
        self.start("10:20", **settings).post_atc()
        self.at("12:05").post("order_book.sent")
        self.at("13:47").drain()
        return self

    def add_operator(self, name="eva", role="operator"):
        with self.database() as database, database.writing() as db:
            operators.save(db, logins.new_account(name, role, PASSWORD))

    def end_the_login(self, name="eva"):
        with self.database() as database, database.writing() as db:
            operators.revoke(db, name)

    def api(self, name="eva", role="operator"):
        """A client that is logged in."""
        self.add_operator(name, role)
        login = self.http.post(f"{self.url}/v1/login", json={"name": name, "password": PASSWORD})
        headers = {"Authorization": f"Bearer {login.json()['token']}"}
        return httpx.Client(base_url=self.url, headers=headers, trust_env=False, timeout=60)

    def books(self):
        answer = self.get("/v1/books", headers={"Authorization": f"Bearer {TOKEN}"})
        return {book["market"]: book for book in answer.raise_for_status().json()["books"]}

    def metrics(self):
        return self.get("/metrics", headers={"Authorization": f"Bearer {TOKEN}"}).text

    def database(self):
        """The test's own way in, kept open because PostgreSQL is slow to connect."""
        named = self.setup.settings["database"]
        if not self._harness or self._harness[0] != named:
            address = load_settings(self.setup.folder / "config.yaml").database
            self._harness = (named, connect(address, timing.GENEROUS.database))
        return nullcontext(self._harness[1])

    def read(self, query, *arguments):
        with self.database() as database, database.reading() as db:
            return query(db, *arguments)

    def set_clock(self, time, speed=CRAWL):
        instant = time if isinstance(time, datetime) else at(time)
        with self.database() as database, database.writing() as db:
            service_state.set_drill_clock(db, instant + TICK, datetime.now(UTC), speed)
            database.announce(db)
        return instant

    def at(self, time):
        """Move the drill's clock, and wait until the service has caught up with it."""
        instant = self.set_clock(time)
        eventually(lambda: self.read(service_state.read).market_seen > instant)
        return self

    def age_the_nodes(self):
        """As if long had passed since any committed. One that runs makes up for that at once."""
        with self.database() as database, database.writing() as db:
            state = service_state.read(db)
            aged = {node: at - 3600 for node, at in state.read_until.items()}
            service_state.save_changing(db, replace(state, read_until=aged))

    def drain(self):
        """Wait until no mail is owed."""
        eventually(lambda: self.read(outbox.oldest_pending) is None)


class Served(_OverHttp):
    _thread = None

    def start(self, time="09:00", **settings):
        self.stop()
        config, started = self.setup.load(**settings), Future()
        self.setup.create_tables()
        self._output = io.StringIO()

        async def serve():
            self._loop, self._stopping = asyncio.get_running_loop(), asyncio.Event()
            drill = time and Drill(at(time), CRAWL)
            with closing(LogOutput(self._output, is_readable=False)) as log:
                async with serving.running(config, drill, log) as running:
                    started.set_result(running)
                    await self._stopping.wait()

        def run():
            try:
                asyncio.run(serve())
            except Exception as error:  # noqa: BLE001 - raised again in the test's own thread
                started.set_exception(error)

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        self.url, self.runtime = started.result().url, started.result().runtime
        self._thread = thread
        return self

    def set_clock(self, time, speed=CRAWL):
        instant = super().set_clock(time, speed)
        if self._thread:  # SQLite announces nothing.
            self._loop.call_soon_threadsafe(self.runtime.scheduler.tick_now)
        return instant

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    def stop(self):
        if self._thread:
            self._loop.call_soon_threadsafe(self._stopping.set)
            self._thread.join()
        self._thread = None

    @property
    def log(self):
        """The whole log. It is written in the background, so the service is stopped first."""
        self.stop()
        return [json.loads(line) for line in self._output.getvalue().split("\n")[:-1]]


class ServeProcess(_OverHttp):
    process = None
    program = None
    environment = None
    options = ()
    speed = CRAWL

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self, time, **settings):
        self.output = self.setup.folder / f"serve-{id(self)}.log"
        self.output.write_text("")
        arguments = ["serve", "-c", str(self.setup.write(**settings)), *self.options]
        if time:
            arguments += ["--drill-start", at(time).isoformat(), "--drill-speed", str(self.speed)]
        self.process = self._launch(arguments)
        self.url = eventually(self._announced_url)
        assert self.get("/healthz").status_code == 200
        return self

    def _launch(self, arguments):
        with self.output.open("w") as output:
            return subprocess.Popen(
                [sys.executable, *(self.program or timing.program()), *arguments],
                stdout=output,
                stderr=subprocess.STDOUT,
                env=os.environ | (self.environment or {}),
            )

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def freeze_at(self, time):
        """Between two transactions, with the clock running on from this time."""
        with self.database() as database, database.writing() as db:
            self.freeze()
            service_state.set_drill_clock(db, time, datetime.now(UTC), 1)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    @property
    def log(self):
        return [json.loads(line) for line in self.output.read_text().split("\n")[:-1]]

    def _announced_url(self):
        assert self.process.poll() is None, self.output.read_text()
        return next((line["url"] for line in self.log if "url" in line), None)


class ForkedProcess(ServeProcess):
    """As real a process, for a test that is not about how one starts. It starts much sooner."""

    def _launch(self, arguments):
        self.setup.create_tables()
        return Forked(arguments, self.output)
