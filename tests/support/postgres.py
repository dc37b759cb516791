"""A real PostgreSQL server of the tests' own, on loopback."""

import os
import shutil
import subprocess
import tempfile
import uuid
from functools import cached_property
from pathlib import Path

import psycopg
from pydantic import SecretStr

from coupling_fsm.wiring import open_database
from tests.support.setup import free_port, lacking

HOW_TO_GET_ONE = (
    "These tests need PostgreSQL's server programs. Install them (Debian: apt-get install "
    "postgresql; macOS: brew install postgresql), so that pg_ctl is on PATH."
)


def find_programs():
    debians = sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))
    found = shutil.which("pg_ctl") or next(reversed(debians), None)
    return found and Path(found).resolve().parent


class PostgresServer:
    def __init__(self, environment=None):
        self._environment = os.environ | (environment or {})

    def __enter__(self):
        self._programs = find_programs() or lacking(HOW_TO_GET_ONE)
        self._folder, self.port = Path(tempfile.mkdtemp(prefix="coupling-fsm-pg-")), free_port()
        self._user = "nobody" if os.geteuid() == 0 else None  # It refuses to run as root.
        if self._user:
            shutil.chown(self._folder, self._user)
        self._run("initdb", "-D", "data", "-U", "desk", "-A", "trust", "-E", "UTF8", "--no-sync")
        rules = self._folder / "data/pg_hba.conf"
        rules.write_text("host all desk all trust\nhost all +with_password all scram-sha-256\n")
        self.start()
        with psycopg.connect(self._address("postgres"), autocommit=True) as connection:
            connection.execute("CREATE ROLE with_password")
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self._folder)

    def start(self):
        # No fsync: these tests crash the server, never the machine.
        options = f"-h 127.0.0.1 -p {self.port} -k '' -F -c max_connections=300"
        self._run("pg_ctl", "-D", "data", "-l", "log", "-o", options, "-w", "start")

    def crash(self):
        self._run("pg_ctl", "-D", "data", "-m", "immediate", "-w", "stop")

    def new_database(self, *, has_tables=False):
        name = f"test_{uuid.uuid4().hex}"
        template = self._migrated if has_tables else "template1"
        with psycopg.connect(self._address("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return self._address(name)

    @cached_property
    def _migrated(self):
        with open_database(SecretStr(address := self.new_database()), may_create=True):
            return address.rpartition("/")[2]

    def _address(self, name):
        return f"postgresql://desk@127.0.0.1:{self.port}/{name}"

    def _run(self, program, *arguments):
        command = [self._programs / program, *arguments]
        subprocess.run(
            command,
            cwd=self._folder,
            user=self._user,
            env=self._environment if "start" in arguments else None,
            check=True,
            stdout=subprocess.DEVNULL,
        )
