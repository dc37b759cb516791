import re
import sqlite3
from contextlib import closing

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from coupling_fsm.errors import InputError
from coupling_fsm.store.database import SCHEMA_REVISION
from coupling_fsm.store.opening import connect
from coupling_fsm.store.schema import metadata
from coupling_fsm.wiring import open_database
from tests.support.setup import BOB
from tests.support.timing import GENEROUS


def migrate(path):
    with closing(connect(path, GENEROUS.database)) as database:
        database.migrate()


def test_the_migrations_give_the_schema(frozen):
    with frozen.start().database.reading() as db:
        context = MigrationContext.configure(db)
        assert context.get_current_revision() == SCHEMA_REVISION
        assert compare_metadata(context, metadata) == []


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("CREATE TABLE orders (id)", "holds another program's tables"),
        ("CREATE TABLE alembic_version AS SELECT '9999' AS version_num", "Upgrade coupling-fsm"),
    ],
)
def test_a_database_that_is_not_ours_to_change_is_left_untouched(tmp_path, statement, cause):
    path = tmp_path / "other.db"
    with closing(sqlite3.connect(path)) as other:
        other.execute(statement)
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        migrate(path)
    assert path.read_bytes() == before


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "notes.db").write_text("Only notes. " * 100)
    with pytest.raises(InputError, match=r"notes\.db: cannot be opened"):
        migrate(tmp_path / "notes.db")


def test_a_step_and_its_mail_commit_together_or_not_at_all(frozen, monkeypatch):
    frozen.start().at("11:14:59")
    with monkeypatch.context() as patch:
        patch.setattr("coupling_fsm.store.service.service_state.save_changing", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            frozen.at("11:15:01")
    assert (frozen.messages, frozen.mail_to(BOB)) == ([], [])
    frozen.at("11:15:02")
    assert (frozen.messages, len(frozen.mail_to(BOB))) == (["11:15 UMM_02"], 1)


@pytest.mark.parametrize("backend", ["postgres"])
def test_writers_see_each_other_whatever_the_servers_default_isolation(setup):
    setup.settings["database"] += "?options=-c%20default_transaction_isolation%3Dserializable"
    with (
        open_database(setup.load().settings.database, may_create=True) as database,
        database.writing() as db,
    ):
        assert db.exec_driver_sql("SHOW transaction_isolation").scalar() == "read committed"


@pytest.mark.parametrize("backend", ["sqlite"])
def test_no_event_or_tick_reads_a_whole_table_that_grows(frozen):
    queries = {}

    def note(_, __, query, values, ___, is_many):
        if not is_many:
            queries[query] = values

    frozen.start()
    with frozen.database.reading() as db:
        sa.event.listen(db.engine, "before_cursor_execute", note)
    frozen.at("11:20").post_atc()
    frozen.at("14:00").tick()
    with closing(sqlite3.connect(frozen.config.settings.database)) as db:
        plans = {
            query: [row[-1] for row in db.execute(f"EXPLAIN QUERY PLAN {query}", values)]
            for query, values in queries.items()
        }
    scanned = {
        found[1]: query
        for query, plan in plans.items()
        for line in plan
        if (found := re.fullmatch(r"SCAN (\w+)", line))
    }
    assert len(plans) > 20
    no_tables = {"mails_pending", "mails_held"}  # What `queued_mail` has found by an index.
    assert scanned.keys() - no_tables <= {"presence", "service_state", "halts"}, scanned
