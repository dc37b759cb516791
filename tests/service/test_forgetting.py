"""A former recipient is erased from every table and from the file, and all else still holds."""

import quopri
import subprocess
from datetime import timedelta

import pytest
import sqlalchemy as sa

from coupling_fsm.members.directory import Directory
from coupling_fsm.members.erasing import Eraser
from coupling_fsm.members.participants import Participant
from coupling_fsm.store import schema
from coupling_fsm.store.mail import notifications
from tests.support.entsoe import prices
from tests.support.setup import ANA, BOB, DESK, at, eventually

LEAVER, NAME, PHONE = "Ziga.Novak@trade.example.org", "Žiga & Sinovi", "+386 41 555 777"
STAYERS = f"name,email,phone\nAlfa,{ANA},01 555 0100\nBeta,{BOB},\n"
TRACES = ("ziga.novak", "sinovi", "555 777", "555777")


def traces_in(content):
    plain = content.lower() + quopri.decodestring(content).lower()
    return [each for each in TRACES if each.encode() in plain]


def everything_in(db):
    rows = (row for table in schema.metadata.sorted_tables for row in db.execute(table.select()))
    return b" ".join(c if isinstance(c, bytes) else str(c).encode() for row in rows for c in row)


def files_of(served, backend):
    if backend == "sqlite":  # To open them in this process would take the service's locks away.
        return subprocess.check_output(["cat", *served.setup.folder.glob("desk.db*")])
    files = sa.text(
        "SELECT pg_read_binary_file(pg_relation_filepath(oid)) FROM pg_class"
        " WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'i')"
    )
    with served.database() as database, database.reading() as db:
        db.exec_driver_sql("CHECKPOINT")
        return b"".join(db.scalars(files))


@pytest.fixture
def desk(cli, setup):
    return lambda *words: cli(*words, "-c", setup.folder / "config.yaml")


@pytest.fixture
def left(served, setup, smtp, desk, quick_looks):
    """A member whose mail failed, was phoned, resent and written about, and who has then left."""
    setup.participants = f"{STAYERS}{NAME},{LEAVER},{PHONE}\n"
    smtp.answer_to_recipient = lambda to, _: (
        f"550 5.1.1 <{to.lower()}> is gone" if to == LEAVER else None
    )
    served.start("10:20").post_atc(["SI-AT", "SI-HR"])
    served.at("11:16").drain()
    eventually(lambda: any(NAME in each.text for each in smtp.to(DESK)))
    session = ["--auction", "da"]
    for words in (
        ["phoned", NAME, "--note", "On 386 41 555777"],
        ["resend", "UMM_02", "--member", NAME, *session, "--reason", f"{NAME} has asked"],
        ["note", f"Ring {PHONE}, or write to {LEAVER}."],
        ["notice", f"{NAME} ({LEAVER}) is leaving.", "--subject", f"Farewell to {NAME}"],
        ["hold", *session, "--reason", f"For {NAME}"],
    ):
        assert desk(*words).status == 0, words
    served.drain()
    assert "still in use" in desk("forget", LEAVER).err
    setup.participants = STAYERS
    setup.write()
    eventually(lambda: served.runtime.previewer.participants.current.former)


def test_it_is_erased_while_the_service_runs(left, served, setup, desk, backend):
    def counts():
        report = desk("report", "--auction", "da", "--json").json
        return [m["delivery"] for m in report["messages"]], [
            f["in_the_end"] for f in report["failures"]
        ]

    before, head = counts(), desk("audit", "--json").json["head"]
    assert traces_in(served.read(everything_in)) == list(TRACES)
    assert traces_in(files_of(served, backend))
    done = desk("forget", LEAVER.upper(), "--reason", f"{LEAVER} has asked", "--operator", "eva")
    assert done.status == 0, done.err

    assert traces_in(served.read(everything_in)) == []
    assert traces_in(files_of(served, backend)) == []
    assert counts() == before
    assert desk("audit", "--head", head, "--json").json["differences"] == []
    assert "eva erased a former recipient's data" in desk("status").out
    assert [each["member"] for each in desk("members", "--json").json["members"]] == [
        "Alfa",
        "Beta",
    ]
    assert "nowhere" in desk("forget", LEAVER).err


def test_a_running_node_drops_it_too_and_an_erasure_hides_no_tampering(left, served, desk):
    with served.database() as database, database.writing() as db:
        noted = schema.journal.c.input.contains("desk.noted")
        db.execute(schema.journal.update().where(noted).values(actor="someone else"))
    assert (
        served.api("vid", "viewer").post("/v1/forget", json={"address": LEAVER}).status_code == 403
    )
    assert desk("forget", LEAVER).status == 0
    eventually(lambda: not served.runtime.previewer.participants.current.search("Sinovi"))
    assert "FAIL desk: the chain breaks at entry 1" in desk("audit").out


def test_the_config_erases_by_age_and_drops_old_documents(served, setup, desk, quick_looks, limits):
    limits(erasing_interval=0.1)
    setup.participants = f"{STAYERS}{NAME},{LEAVER},{PHONE}\n"
    served.start("10:20").post_atc()
    served.at("12:05").post("order_book.sent")
    served.at("12:50").post_document(prices([80] * 24), results="final")
    setup.participants = STAYERS
    served.start("12:50:05")
    api, later = served.api(), at("06:00") + timedelta(days=9)
    assert api.get("/v1/documents/1").status_code == 200
    assert traces_in(served.start(later.isoformat()).read(everything_in))

    served.start((later + timedelta(seconds=5)).isoformat(), erase_after_days=7)
    count = sa.select(sa.func.count()).where(schema.journal.c.input.contains("data.erased"))
    eventually(lambda: served.read(lambda db: db.scalar(count)) == 2)
    assert traces_in(served.read(everything_in)) == []
    assert served.api().get("/v1/documents/1").status_code == 404
    assert desk("audit").status == 0


def test_the_markets_messages_and_an_operators_name_stay_as_they_were(frozen, setup, desk):
    setup.participants = f"{STAYERS}BSP,{LEAVER},\nEva,eva@example.org,\n"
    frozen.start().at("11:16").confirm("desk.noted", "eva@example.org", text="Hm")
    setup.participants = STAYERS
    frozen.start("11:16:01")
    assert "operator's name" in desk("forget", "eva@example.org").err
    assert desk("forget", LEAVER).status == 0
    assert "Exchange: BSP" in frozen.mail_to(BOB)[0].text
    assert "Exchange: BSP" in str(frozen.read(notifications.after, 0, 99))


def row(email, name, *phones):
    return Participant(email, "en", frozenset(), name, phones)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Alfa (ana@example.org), 01/555-0100.", "X (X), (erased)."),
        ("Alfa Energy, ops@alfa.example.org, Alfalfa", None),
        ("diana@example.org, ana@example.org.uk, 01 555 0199", None),
    ],
)
def test_what_is_another_members_stays(text, expected):
    others = (row(BOB, "Alfa Energy", "01 555 0199"),)
    eraser = Eraser(Directory(others, (row(ANA, "Alfa", "01 555 0100", "01 555 0199"),)), ANA)
    assert eraser.from_text(text).replace(eraser.stand_in, "X") == (expected or text)


SPELLINGS = [
    "041 555 777",
    "+386 41 555 777",
    "+386 (0)41 555-777",
    "0038641555777",
    "(041) 555777",
]


@pytest.mark.parametrize("listed", SPELLINGS)
def test_a_phone_goes_with_or_without_its_country_unless_another_member_has_it(listed):
    leaver, text = row(ANA, "Alfa", listed), "At 13.45 " + ", ".join(SPELLINGS) + ", 1041555777."
    erased = Eraser(Directory((), (leaver,)), ANA).from_text(text)
    assert erased == "At 13.45 " + "(erased), " * len(SPELLINGS) + "1041555777."
    for theirs in SPELLINGS:
        assert (
            Eraser(Directory((row(BOB, "Beta", theirs),), (leaver,)), ANA).from_text(text) == text
        )


def test_a_phone_goes_though_a_sheet_has_dropped_its_plus_and_another_country_has_the_number():
    directory = Directory(
        (row(BOB, "Beta", "+385 41 555 777"),), (row(ANA, "Alfa", "38641555777"),)
    )
    erased = Eraser(directory, ANA).from_text(
        "+386 (0)41 555 777, +386 41 555 777, +385 41 555 777"
    )
    assert erased == "(erased), (erased), +385 41 555 777"
    assert Eraser(Directory((), directory.former), ANA).from_text("041 555 777") == "(erased)"


def test_a_name_is_not_erased_where_a_session_runs_on_it():
    eraser = Eraser(Directory((), (row(ANA, "EPEX"),)), ANA)
    event = {
        "type": "decoupling.declared",
        "actor": "eva",
        "fields": {"text": "EPEX"},
        "reason": "EPEX",
    }
    assert eraser.from_record(event) == event | {"reason": eraser.stand_in}
