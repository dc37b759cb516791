"""Databases as administrators set them up."""

import os
import sqlite3
import subprocess
import sys
import uuid
from configparser import ConfigParser
from contextlib import closing, contextmanager

import psycopg
import pytest
from pydantic import SecretStr

from coupling_fsm.wiring import open_database
from tests.support import manual
from tests.support.front_ends import pgbouncer
from tests.support.setup import eventually

PASSWORD, ENCODED = "pass word/%@+", "pass%20word%2F%25%40+"
on_postgres = pytest.mark.parametrize("backend", ["postgres"])


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture
def stranger(setup, postgres):
    """The address for a role that must give its password, and has been granted nothing."""
    role = f"with_password_{uuid.uuid4().hex}"
    address = setup.settings["database"] = postgres.new_database()
    with psycopg.connect(address, autocommit=True) as admin:
        admin.execute(f"CREATE ROLE {role} LOGIN PASSWORD '{PASSWORD}' IN ROLE with_password")
    return address.replace("desk@", f"{role}:{ENCODED}@")


@contextmanager
def umask(mask):
    before = os.umask(mask)
    try:
        yield
    finally:
        os.umask(before)


def modes_of(file):
    return {each.name: each.stat().st_mode & 0o777 for each in file.parent.glob(f"{file.name}*")}


@pytest.mark.parametrize(("mask", "mode"), [(0o007, 0o660), (0o022, 0o640), (0, 0o660)])
def test_the_groups_access_follows_the_umask_and_others_have_none(served, setup, mask, mode):
    with umask(mask):
        served.start(database="sqlite:///new.db")
    files = ["new.db", "new.db-wal", "new.db-shm", "new.db.lock"]
    assert modes_of(setup.folder / "new.db") == dict.fromkeys(files, mode)


def test_files_that_others_could_read_are_closed_to_them(frozen, setup):
    frozen.start()
    with closing(sqlite3.connect(file := setup.folder / "desk.db")) as keeps_the_log:
        keeps_the_log.execute("SELECT * FROM sessions")
        for name in modes_of(file):
            (setup.folder / name).chmod(0o664)
        frozen.start("07:01")
        assert [*modes_of(file).values()] == [0o660] * 4


def test_a_copy_is_closed_to_others(frozen, setup, cli):
    frozen.start().kill()
    with umask(0o022):
        cli("db", "copy", *(f"sqlite:///{setup.folder}/{name}.db" for name in ("desk", "copy")))
    assert modes_of(setup.folder / "copy.db") == {"copy.db": 0o640}


def test_the_unit_has_a_home_that_it_can_read_and_only_follows_the_time_sync():
    unit = ConfigParser(strict=False, interpolation=None)
    unit.read(manual.ROOT / "deploy/coupling-fsm.service")
    assert unit["Service"]["Environment"] == f"HOME=%S/{unit['Service']['StateDirectory']}"
    assert ["time-sync.target" in unit["Unit"][key] for key in ("After", "Wants")] == [True, False]


def test_a_file_that_the_operator_may_not_write_is_named_with_the_fix(
    served, setup, cli, monkeypatch
):
    served.start()
    # Since root may write to anything.
    monkeypatch.setattr(os, "access", lambda path, mode: mode == os.F_OK or "-wal" not in str(path))
    refusal = cli("hold", *setup.session_options()).err
    assert "may not write to desk.db-wal" in refusal and "chmod g+rw" in refusal


@on_postgres
@pytest.mark.parametrize("query", ["", "?options=-c%20search_path%3Dpublic&application_name=desk"])
def test_an_encoded_address_works_for_the_listener_too(served, setup, cli, stranger, query):
    with psycopg.connect(setup.settings["database"], autocommit=True) as admin:
        admin.execute("GRANT CREATE ON SCHEMA public TO with_password")
    served.start(database=stranger + query)
    assert "The service is running" in cli("status", "-c", setup.write()).out
    copy = cli("db", "copy", stranger + query, f"sqlite:///{setup.folder}/copy.db")
    assert "is in use by a service" in copy.err


@on_postgres
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda address: address, 'GRANT CREATE ON SCHEMA "public" TO "with_password_'),
        (lambda address: address + "?options=-csearch_path%3Dnone", "has no schema that the role"),
        (lambda address: address.replace("pass%20", "past%20"), "password authentication failed"),
        (lambda address: address.replace("%2F", "/"), "/ as %2F"),
    ],
    ids=["no CREATE", "no schema", "wrong password", "not encoded"],
)
def test_a_role_that_cannot_work_gets_the_cause_and_no_password(
    setup, cli, stranger, change, cause
):
    for command in (["serve"], ["check", "--connect"]):
        result = cli(*command, "-c", setup.write(database=change(stranger)))
        assert result.status in (1, 2) and cause in result.out + result.err
        assert "word%2F" not in result.out + result.err and "word/" not in result.out + result.err


@on_postgres
def test_a_role_that_does_not_own_the_tables_gets_the_cause(setup, cli, stranger):
    with open_database(SecretStr(setup.settings["database"]), may_create=True):
        assert (
            "the role that owns the tables"
            in cli("status", "-c", setup.write(database=stranger)).err
        )


@pytest.mark.integration
def test_no_secret_reaches_a_traceback_or_the_log(setup):
    program = """if True:
        import logging, sys, threading
        from coupling_fsm import serving
        from coupling_fsm.cli.app import main

        def running(config, drill, output, **_):
            secrets = config.settings.database, config.settings.smtp.password
            error = ValueError(" ".join(each.get_secret_value() for each in secrets))
            def fail(): raise error
            output.logger.error(str(error), exc_info=error)
            logging.getLogger("a library").error("it failed", exc_info=error)
            (thread := threading.Thread(target=fail)).start()
            thread.join()
            fail()

        serving.running = running
        main(sys.argv[1:])
    """
    setup.smtp |= {"username": "desk", "password": "the relay's own"}
    config = setup.write(database=f"postgresql://desk:{ENCODED}@127.0.0.1/desk")
    done = subprocess.run(
        [sys.executable, "-c", program, "serve", "-c", config],
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.stdout + done.stderr).count("postgresql://desk:***@127.0.0.1/desk ***") == 5


@on_postgres
def test_one_node_behind_pgbouncer_is_one_node(served, setup, postgres, cli):
    with pgbouncer(postgres.port) as port:
        served.start(database=setup.settings["database"].replace(str(postgres.port), str(port), 1))
        with (database := served.runtime.database).reading() as db:
            assert database.attached_nodes(db) == {served.runtime.status.node}
        assert "The service is running" in cli("status", "-c", setup.write()).out
        assert cli("hold", *setup.session_options()).status == 0
        served.stop()
        eventually(lambda: "NOT RUNNING" in cli("status", "-c", setup.write()).out)
