"""Audit, backup and copying, on a day with a decoupling and a halt."""

import pytest
import sqlalchemy as sa

from coupling_fsm.store import schema
from coupling_fsm.store.sessions import journal
from tests.support.setup import free_port

JOURNAL, SESSIONS = schema.journal, schema.sessions


@pytest.fixture
def day(served):
    served.start("10:20").post_atc(["SI-AT", "SI-IT"])
    served.post("continuous.halted", market="local")
    served.at("11:30").drain()
    return served


@pytest.fixture
def audit(cli, setup):
    return lambda *options: cli("audit", "-c", setup.write(), *options)


def change(day, statement):
    day.stop()
    with day.database() as database, database.writing() as db:
        db.execute(statement)


def test_an_earlier_head_still_holds_as_the_journal_grows(day, audit):
    first = audit("--json").json
    day.post("order_book.sent")
    later = audit("--head", first["head"], "--json").json
    assert (first["entries"], later["entries"], later["differences"]) == (3, 4, [])
    assert later["head"] != first["head"]


@pytest.mark.parametrize(
    ("tampering", "difference"),
    [
        (JOURNAL.update().filter_by(sequence=2).values(actor="x"), "the chain breaks at entry 2"),
        (
            JOURNAL.delete().filter_by(stream="da/2021-10-13", sequence=1),
            "the chain breaks at entry 2",
        ),
        (
            JOURNAL.delete().filter_by(sequence=2),
            'in UMM_02 at 2021-10-12T11:15:00+02:00, borders is stored as ["SI-HR"], but the',
        ),
        (
            SESSIONS.update().values(
                state=sa.func.replace(SESSIONS.c.state, '"facts":[]', '"facts":[["link","x"]]')
            ),
            'facts is stored as [["link","x"]], but the journal gives []',
        ),
        (SESSIONS.update().values(state="{"), "it cannot be replayed"),
        (schema.halts.delete(), "market/local: the stored halt is not the one"),
        (schema.rulebooks.update().values(content=schema.rulebooks.c.content + " "), "was changed"),
    ],
)
def test_it_names_the_first_difference(day, audit, tampering, difference):
    change(day, tampering)
    result = audit()
    assert (result.status, difference in result.out) == (1, True), result.out


def test_only_a_kept_head_shows_a_chain_that_was_forged_whole(day, audit):
    head = audit("--json").json["head"]
    row = dict(day.read(lambda db: list(journal.rows(db)))[-1]) | {"actor": "someone else"}
    change(
        day,
        JOURNAL.update()
        .filter_by(id=row["id"])
        .values(actor=row["actor"], hash=journal.hash_of(row, "")),
    )
    assert (audit().status, audit("--head", head).status) == (0, 1)


def test_a_backup_of_a_running_service_restores_to_postgresql(
    day, cli, setup, audit, postgres, smtp
):
    def trace():
        return cli("status", *setup.session_options(), "--json").json

    file, before, head = setup.folder / "backup.db", trace(), audit("--json").json["head"]
    assert [cli("backup", file, "-c", setup.write()).status for _ in range(2)] == [0, 2]
    day.post("order_book.sent")
    day.stop()

    setup.write(database=postgres.new_database())
    copy = ["db", "copy", f"sqlite:///{file}", setup.settings["database"]]
    assert cli(*copy).status == 0
    assert "is not empty" in cli(*copy).err
    assert (trace(), audit("--json").json["head"]) == (before, head)
    day.start("11:30:10")
    assert trace()["held"]
    assert cli("release", *setup.session_options()).status == 0
    day.at("12:20").drain()
    assert smtp.ids()[-2:] == ["UMM_03", "ExC_03a"]
    assert audit().status == 0


def test_a_database_in_use_is_not_moved(day, cli, setup):
    source = setup.settings["database"].replace("sqlite:///", f"sqlite:///{setup.folder}/")
    assert (
        "is in use by a service"
        in cli("db", "copy", source, f"sqlite:///{setup.folder}/new.db").err
    )


@pytest.mark.integration
def test_an_unreachable_database_is_named_without_its_password(cli, setup):
    address = f"postgresql://desk:hunter2@127.0.0.1:{free_port()}/desk"
    refused = cli("audit", "-c", setup.write(database=address))
    assert (refused.status, "hunter2" in refused.err, "cannot be opened" in refused.err) == (
        2,
        False,
        True,
    )
