"""Each file in `formats` is a dump of a database as a released version left it. Never edit one."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from coupling_fsm.store.database import SCHEMA_REVISION

FORMATS = Path(__file__).with_name("formats")


def test_the_current_format_has_one():
    assert (FORMATS / f"{SCHEMA_REVISION}.sql").is_file()


@pytest.mark.parametrize("dump", sorted(FORMATS.iterdir()), ids=lambda path: path.name)
def test_it_opens_whole_and_runs_on(dump, served, setup, smtp, cli, backend):
    """It is a drill at 11:31: UMM_02 is sent but for one refusal, and UMM_03 lacks its approval."""
    file = setup.folder / "old.db"
    with closing(sqlite3.connect(file)) as old:
        old.executescript(dump.read_text("utf-8"))
    if backend == "postgres":
        assert cli("db", "copy", f"sqlite:///{file}", setup.settings["database"]).status == 0
    else:
        setup.settings["database"] = "sqlite:///old.db"
    assert cli("audit", "-c", setup.write(), "--json").json["differences"] == []
    assert "eva" in cli("operator", "list", "-c", setup.write()).out

    served.start("11:31:10", approval=["UMM_03"]).at("11:32")
    assert served.books()["local"]["phase"] == "halted"
    for command in (["resend", "UMM_02"], ["approve", "UMM_03"]):
        assert cli(*command, *setup.session_options()).status == 0
    served.drain()
    assert smtp.ids() == ["UMM_02", "UMM_03"]
    assert cli("audit", "-c", setup.write()).status == 0
