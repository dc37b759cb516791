"""Each file in `formats` is a dump of a database as a released version left it. Never edit one."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from coupling_fsm import wiring
from coupling_fsm.engine.effects import Message
from coupling_fsm.parsing.document import Document
from coupling_fsm.rulebook.loading import embedded_rulebook, restore_rulebook
from coupling_fsm.store.database import SCHEMA_REVISION
from tests.support.words import open_alerts

FORMATS = Path(__file__).with_name("formats")


def test_the_current_format_has_one():
    assert (FORMATS / f"{SCHEMA_REVISION}.sql").is_file()


@pytest.mark.parametrize("dump", sorted(FORMATS.glob("????.sql")), ids=lambda path: path.name)
def test_it_opens_whole_and_runs_on(dump, served, setup, smtp, cli, backend):
    """It is a drill at 11:31: UMM_02 was refused for one address, and UMM_03 lacks its approval."""
    file = setup.folder / "old.db"
    with closing(sqlite3.connect(file)) as old:
        old.executescript(dump.read_text("utf-8"))
    if backend == "postgres":
        assert cli("db", "copy", f"sqlite:///{file}", setup.settings["database"]).status == 0
    else:
        setup.settings["database"] = "sqlite:///old.db"
    found = cli("audit", "-c", setup.write(), "--json").json
    assert found["differences"] == []
    assert bool(found["notes"]) == (dump.stem < "0005")  # Those did not store every field.
    assert "eva" in cli("operator", "list", "-c", setup.write()).out

    served.start("11:31:10", approval=["UMM_03"]).at("11:32")
    assert served.books()["local"]["phase"] == "halted"
    (warning,) = cli("report", *setup.session_options(), "--format", "json").json["messages"]
    assert (warning["id"], warning["delivery"]["refused"]) == ("UMM_02", 1)
    assert cli("approve", "UMM_03", *setup.session_options()).status == 0
    served.drain()
    assert smtp.ids() == ["UMM_03"]
    assert cli("audit", "-c", setup.write()).status == 0


def test_a_session_in_mid_incident_passes_its_audit_and_runs_on(frozen, setup, cli, backend):
    """Release 60fec6e left it at 13:46 in live mode, having done what is no longer done.

    It took a voided ATC again during the hold. Two approved ExC_04b, with no facts, and
    `bilateral.unavailable` came after that. Results came, and were voided. It is held.
    """
    with closing(sqlite3.connect(file := setup.folder / "desk.db")) as old:
        old.executescript((FORMATS / "0002-in-mid-incident.sql").read_text("utf-8"))
    if backend == "postgres":
        assert cli("db", "copy", f"sqlite:///{file}", setup.settings["database"]).status == 0
    found = cli("audit", "-c", setup.write(), "--json").json
    assert found["differences"] == []
    assert [each[:57] for each in found["notes"]] == [
        "da/2021-10-13 began under 0.1.0, and replays differently:"
    ]

    frozen.start("13:46:10", approval=["ExC_04b"], second_operator=True)
    assert frozen.session.values_of("link") == ("unavailable",)
    assert frozen.effects(Message)[-1].details == {"bilateral": True}
    frozen.at("13:47").desk("desk.released")
    assert frozen.at("13:51").messages[-1] == "13:50 ExC_04b"
    assert (frozen.session.track, "SI-HR" in frozen.session.atc) == ("isolated", True)
    assert cli("audit", "-c", setup.write(), "--json").json["differences"] == []


def test_an_old_database_keeps_its_list_and_shows_what_was_only_observed(setup, cli, backend):
    with closing(sqlite3.connect(file := setup.folder / "desk.db")) as old:
        old.executescript((FORMATS / "0002.sql").read_text("utf-8"))
        marked = "CAST(replace(content, '[DRILL] ', '[DRILL] [OBSERVE] ') AS BLOB)"
        old.executescript(f"UPDATE outbox SET content = {marked}")
        listed = {email for (email,) in old.execute("SELECT email FROM participants")}
    if backend == "postgres":
        assert cli("db", "copy", f"sqlite:///{file}", setup.settings["database"]).status == 0
    setup.participants = "broken"
    found = cli("members", "-c", setup.write(), "--json").json["members"]
    assert {each["member"] for each in found} == listed
    (warning,) = cli("report", *setup.session_options(), "--json").json["messages"]
    assert warning["not_to_the_market"] == "observe mode"


def test_alerts_that_were_stored_as_text_keep_it_and_are_not_raised_again(
    served, setup, cli, backend
):
    with closing(sqlite3.connect(file := setup.folder / "desk.db")) as old:
        old.executescript((FORMATS / "0005.sql").read_text("utf-8"))
        query = "SELECT id, text, advice FROM alerts WHERE cleared_at IS NULL"
        stored = old.execute(query).fetchall()
        effects = [json.loads(text) for (text,) in old.execute("SELECT effect FROM history")]
    if backend == "postgres":
        assert cli("db", "copy", f"sqlite:///{file}", setup.settings["database"]).status == 0
    setup.write()
    trace = cli("status", *setup.session_options(), "--json").json
    said = [each["text"] for each in effects if each["kind"] == "alert"]
    assert trace["alerts"] and all(each["text"] in said for each in trace["alerts"])
    (warning,) = cli("report", *setup.session_options(), "--json").json["messages"]
    assert [warning["because"]] == [
        each["because"] for each in effects if each.get("id") == "UMM_02"
    ]
    with wiring.reading(setup.write()) as snapshot:
        assert [(each.id, each.text, each.advice) for each in open_alerts(snapshot.db)] == stored

    (number,) = [number for number, text, _ in stored if "waits" in text]
    served.start("11:31:10", approval=["UMM_03"]).at("11:32")
    assert [each.id for each in served.read(open_alerts) if each.cause == "step_waits"] == [number]


@pytest.mark.parametrize("name", ["0002.sql", "0005.sql"])
def test_a_stored_rulebook_keeps_its_digest_and_the_same_files_give_the_same(name):
    with closing(sqlite3.connect(":memory:")) as old:
        old.executescript((FORMATS / name).read_text("utf-8"))
        digest, content = old.execute("SELECT digest, content FROM rulebooks").fetchone()
    assert restore_rulebook(content).digest == digest
    if name == "0005.sql":  # Or the upgrade would tell the desk that each session's has changed.
        assert embedded_rulebook(Document(json.loads(content))).digest == digest
