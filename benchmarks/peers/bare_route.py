"""The least that a durable webhook can cost: a FastAPI route with one SQLite insert."""

import socket
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import uvicorn
from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse

from benchmarks.children import answer_from, child


class BareRoute(NamedTuple):
    url: str
    database: Path

    def stored_webhooks(self) -> int:
        with closing(sqlite3.connect(self.database)) as db:
            return db.execute("SELECT count(*) FROM events").fetchone()[0]


@contextmanager
def running() -> Iterator[BareRoute]:
    with TemporaryDirectory() as folder, child(_serve, database := Path(folder, "peer.db")) as pipe:
        yield BareRoute(f"http://127.0.0.1:{answer_from(pipe)}", database)


def _serve(pipe: Connection, database: Path) -> None:
    app, db = FastAPI(), sqlite3.connect(database, isolation_level=None)
    db.execute("PRAGMA journal_mode=WAL")
    db.execute("PRAGMA synchronous=FULL")
    db.execute("CREATE TABLE events (webhook_id TEXT, body BLOB)")

    # It commits on the loop: SQLite has one writer anyway, so threads would only slow it.
    @app.post("/v1/events")
    async def event(request: Request) -> JSONResponse:
        row = (request.headers["webhook-id"], await request.body())
        db.execute("INSERT INTO events VALUES (?, ?)", row)
        return JSONResponse({"status": "applied"})

    listener = socket.create_server(("127.0.0.1", 0))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    pipe.send(listener.getsockname()[1])
    uvicorn.Server(uvicorn.Config(app, log_level="error")).run([listener])
