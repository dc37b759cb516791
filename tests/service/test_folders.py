"""A partner who delivers files."""

import json
import os
import threading
import time
from datetime import timedelta
from unittest import mock

import pytest

from coupling_fsm.entsoe.reader import read_document
from coupling_fsm.notify.protocol import event_body
from coupling_fsm.service.ingest.directories import Directory
from coupling_fsm.service.writing.status import Stopping
from coupling_fsm.store import sessions
from coupling_fsm.store.service import service_state
from coupling_fsm.store.sessions import journal
from tests.support.entsoe import AT, HR, IT, both_ways, document, flow_based, prices
from tests.support.served import ForkedProcess
from tests.support.setup import BOB, BORDERS, DELIVERY_DAY, at, eventually
from tests.support.words import open_alerts

STREAM = f"da/{DELIVERY_DAY}"
on_both = pytest.mark.parametrize("backend", ["sqlite", "postgres"])


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture
def inbox(setup, limits):
    limits(folder_interval=0.05)
    (path := setup.folder / "in" / "final").mkdir(parents=True)
    folder = {"path": "in", "subfolders": {"final": {"results": "final"}}}
    may_send = ["atc.published", "results.published", "continuous.halted", "continuous.resumed"]
    setup.settings["partners"].append({"name": "tso", "folder": folder, "may_send": may_send})
    return path.parent


def event(kind="atc.published", **fields):
    return event_body(kind, {"auction": "da", "delivery_day": DELIVERY_DAY} | fields)


def deliver(path, content):
    (hidden := path.with_name(f".{path.name}")).write_bytes(content)
    hidden.rename(path)


def answer_to(path, place="done"):
    """Once the file has been moved, the answer that lies beside it."""
    (moved,) = eventually(
        lambda: [*(path.parent / place).glob(f"{path.stem}.*Z-????????????{path.suffix}")]
    )
    (answer,) = moved.parent.glob(f"{moved.name}.*")
    if answer.suffix == ".json":
        return json.loads(answer.read_bytes())
    return dict(read_document(answer.read_bytes(), "").reasons)


def journalled(served, kind, stream=STREAM):
    return [each for each in served.read(journal.entries, stream) if each.input.type == kind]


def session(served):
    return served.read(sessions.get, STREAM).session


def cross(served, deadline):
    """At real speed, since on a clock that crawls no look at the folder could come too late."""
    served.set_clock(at(deadline) - timedelta(seconds=0.3), speed=1)
    eventually(lambda: served.read(service_state.read).market_seen > at(deadline))
    served.drain()


@on_both
def test_a_day_runs_on_files(served, smtp, setup, inbox, cli):
    served.start("10:15")
    deliver(inbox / "italy.json", event(border="SI-IT").decode().encode("utf-16"))
    deliver(inbox / "north.XML", document(both_ways(AT), both_ways(HR)))
    assert answer_to(inbox / "italy.json") == {"status": "applied"}
    assert "SI-HR is applied" in answer_to(inbox / "north.XML")["A01"]
    served.at("12:04").post("order_book.sent")
    served.at("12:50")
    deliver(inbox / "final/prices.xml", prices([80] * 24))
    assert answer_to(inbox / "final/prices.xml")["A01"] == "results.published is applied"

    assert (session(served).outcome, smtp.ids(BOB)) == ("coupled", [])
    assert {each.origin.actor for each in journalled(served, "atc.published")} == {"partner tso"}
    assert sorted(each.name for each in inbox.iterdir()) == [".taken", "done", "final"]
    assert cli("audit", "-c", setup.write()).status == 0


def test_the_same_file_delivered_again_is_another_event(served, inbox):
    served.start()
    for number, kind in enumerate(["halted", "resumed", "halted"], 1):
        deliver(inbox / "local.json", event_body(f"continuous.{kind}", {"market": "local"}))
        eventually(lambda number=number: len([*inbox.glob("done/*")]) == 2 * number)
    assert served.books()["local"]["phase"] == "halted"


def test_a_file_counts_when_it_is_whole_and_temporary_names_are_left_alone(served, inbox):
    whole, left_alone = event(border="SI-IT"), [".a.json", "a.json.filepart", "~$a.xml", "a.TMP"]
    for name in left_alone:
        (inbox / name).write_bytes(event(border="SI-HR"))
    (inbox / "slow.json").write_bytes(whole[:-1])
    served.start("10:00")
    deliver(inbox / "later.json", event(border="SI-AT"))
    answer_to(inbox / "later.json")
    assert (session(served).atc, session(served).doubts) == ({"SI-AT"}, ())

    with (inbox / "slow.json").open("ab") as file:
        file.write(whole[-1:])
    assert answer_to(inbox / "slow.json") == {"status": "applied"}
    assert all((inbox / name).exists() for name in left_alone)


def test_one_that_is_being_written_again_as_it_is_taken_gets_its_grace(served, inbox, monkeypatch):
    whole, take, taken = event(border="SI-IT"), Directory.take, []

    def take_as_it_is_rewritten(directory, entry):
        if not entry.is_taken:
            entry.path.write_bytes(whole[:-1])
        taken.append(take(directory, entry))
        return taken[-1]

    monkeypatch.setattr(Directory, "take", take_as_it_is_rewritten)
    served.start("10:00")
    deliver(inbox / "again.json", event(border="SI-AT"))
    eventually(lambda: taken)
    monkeypatch.setattr(Directory, "take", take)
    deliver(inbox / "later.json", event(border="SI-HR"))
    answer_to(inbox / "later.json")
    taken[0].write_bytes(whole)
    assert answer_to(inbox / "again.json") == {"status": "applied"}
    assert (session(served).atc, session(served).doubts) == ({"SI-HR", "SI-IT"}, ())


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("cut.xml", document(both_ways(AT))[:400], "is cut short"),
        ("empty.json", b"", "is not valid JSON"),
        ("border.json", event(border="SI-XX"), "unknown border"),
        ("book.json", event("order_book.sent"), "this partner may not send"),
        ("prices.xml", prices([80] * 24), "results: is not known for this folder"),
        ("long.json", b" " * 2**20 + event(border="SI-IT"), "is over 1048576 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refused_file_is_a_doubt(served, inbox, name, content, cause):
    served.start("10:00", grace_seconds=0.2)
    deliver(inbox / name, content)
    assert cause in str(answer_to(inbox / name, "refused"))
    (doubt,) = session(served).doubts
    assert name in doubt.cause and cause in doubt.cause


def test_a_forecast_is_no_doubt_and_a_link_is_not_followed(served, inbox, setup):
    served.start("10:00")
    month = "<process.processType>A32</process.processType>"
    deliver(inbox / "month.xml", document(month, both_ways(IT)))
    assert "A79" in answer_to(inbox / "month.xml", "refused")
    assert session(served).doubts == ()

    (elsewhere := setup.folder / "other.json").write_bytes(event(border="SI-IT"))
    (inbox / "link.json").symlink_to(elsewhere)
    assert "is a link" in answer_to(inbox / "link.json", "refused")["error"]
    assert not session(served).atc


@on_both
def test_a_file_that_is_there_at_the_deadline_counts_before_it(served, smtp, inbox, limits):
    limits(folder_interval=3600)  # So only the deadline has it read.
    served.start("11:10").post_atc(BORDERS[:2])
    served.at("11:29")
    deliver(inbox / "just-in-time.json", event(border="SI-IT"))
    cross(served, "11:30")
    assert (session(served).decoupled, "SI-IT" in session(served).atc) == (set(), True)


@pytest.mark.parametrize(
    "policy", [{}, {"grace_seconds": 0, "catch_up": "send"}], ids=["usual", "no grace"]
)
def test_files_that_came_while_we_were_away_are_read_before_any_step(
    served, smtp, inbox, policy, monkeypatch
):
    served.start("11:10", **policy).post_atc(BORDERS[:2])
    served.at("11:29:55").stop()
    deliver(inbox / "meanwhile.json", event(border="SI-IT"))
    monkeypatch.setattr("tests.support.served.CRAWL", 1)
    served.start("11:30:05")
    assert answer_to(inbox / "meanwhile.json") == {"status": "applied"}
    served.at("11:32").drain()
    assert "UMM_03" not in smtp.ids(BOB)


@pytest.mark.usefixtures("quick_looks")
@pytest.mark.parametrize("trouble", ["is gone", "hangs"])
def test_a_folder_that_cannot_be_read_holds_the_final_step(
    served, smtp, inbox, monkeypatch, limits, trouble
):
    limits(presence_limit=0.2, **({"folder_limit": 2} if trouble == "hangs" else {}))
    works, entries = threading.Event(), Directory.entries
    served.start("11:10").at("11:29")
    if trouble == "hangs":
        monkeypatch.setattr(Directory, "entries", lambda self: works.wait() and entries(self))
    else:
        inbox.rename(inbox.with_name("unmounted"))
    try:
        cross(served, "11:30")
        assert "UMM_03" not in smtp.ids(BOB)
        assert "The folder of tso cannot be read" in session(served).open_doubts[0].cause
        eventually(lambda: any("folder_unread" in a.key for a in served.read(open_alerts)))
    finally:
        works.set()
    if trouble == "is gone":
        inbox.with_name("unmounted").rename(inbox)
    eventually(lambda: session(served).doubts[0].ends_at)
    served.at("11:31").drain()
    assert smtp.ids(BOB)[-1] == "UMM_03"
    eventually(lambda: not any("folder_unread" in a.key for a in served.read(open_alerts)))


@pytest.mark.parametrize("step", ["take", "put_away", "its move"])
def test_a_crash_at_any_step_loses_no_file_and_applies_none_twice(served, inbox, monkeypatch, step):
    name, has_stopped = "take" if step == "take" else "put_away", threading.Event()
    really = getattr(Directory, name)

    def stop_there(self, *arguments):
        if step == "take":
            really(self, *arguments)
        elif step == "its move":
            really(self, *arguments).rename(arguments[0])
        has_stopped.set()
        raise Stopping

    with monkeypatch.context() as crashing:
        crashing.setattr(Directory, name, stop_there)
        served.start()
        deliver(inbox / "atc.json", event(border="SI-IT"))
        has_stopped.wait()
        served.stop()
    served.start("09:00:05")
    status = "duplicate" if step == "put_away" else "applied"
    assert answer_to(inbox / "atc.json") == {"status": status}
    assert len(journalled(served, "atc.published")) == 1


@pytest.mark.parametrize("backend", ["postgres"])
def test_two_nodes_take_each_file_once_though_one_is_killed(setup, smtp, inbox):
    with ForkedProcess(setup) as first, ForkedProcess(setup) as second:
        first.start("09:00")
        second.start("09:00")
        for number in range(150):
            deliver(inbox / f"{number}.json", event(border="SI-IT", number=number))
        eventually(lambda: len([*inbox.glob("done/*")]) > 40)
        first.kill()
        eventually(lambda: len([*inbox.glob("done/[!.]*")]) == 300)
        bodies = [json.loads(each.origin.body) for each in journalled(second, "atc.published")]
    assert sorted(each["data"]["number"] for each in bodies) == list(range(150))
    assert not [*inbox.glob(".taken/*")]


@pytest.mark.parametrize(
    ("partner", "cause"),
    [
        ({}, "secret: is missing"),
        ({"folder": "in/final"}, "is also a folder of tso"),
        ({"folder": {"path": "b", "auction": "xx"}}, "unknown auction 'xx'"),
        ({"folder": {"path": "b", "subfolders": {"../in": {}}}}, "cannot be a subfolder"),
    ],
)
def test_a_slip_in_the_config_is_named(setup, inbox, cli, partner, cause):
    setup.settings["partners"].append({"name": "other", "may_send": ["*"]} | partner)
    assert cause in cli("check", "-c", setup.write()).err


HALT, RESUMPTION = (
    event_body(f"continuous.{e}", {"market": "local"}) for e in ("halted", "resumed")
)


def test_files_are_taken_as_they_came_whatever_their_mtime(served, inbox, limits):
    limits(folder_interval=3600)
    served.start("11:14")
    deliver(inbox / "b.json", HALT)
    came_at = (inbox / "b.json").stat().st_ctime_ns
    deliver(inbox / "a.json", RESUMPTION)
    eventually(
        lambda: (
            os.utime(inbox / "a.json", (0, 0)) or (inbox / "a.json").stat().st_ctime_ns > came_at
        )
    )
    cross(served, "11:15")
    assert answer_to(inbox / "a.json") == {"status": "applied"}
    assert served.books()["local"]["phase"] != "halted"


def test_a_halt_that_lay_there_through_a_long_outage_tells_nobody(served, smtp, inbox, subscriber):
    served.start("03:00").stop()
    deliver(inbox / "1.json", HALT)
    deliver(inbox / "2.json", RESUMPTION)
    served.start("08:00")
    assert answer_to(inbox / "2.json")["status"] == "ignored"
    served.drain()
    assert (smtp.ids(BOB), [each for each in subscriber.told if "market" in each]) == ([], [])
    (alert,) = served.read(open_alerts)
    assert alert.text.startswith("tso last reported local as trading again")

    deliver(inbox / "3.json", HALT)
    assert answer_to(inbox / "3.json") == {"status": "applied"}


@pytest.mark.parametrize(
    ("name", "content", "is_a_doubt"),
    [
        ("comma.json", event(border="SI-IT")[:-2] + b",}}", True),
        ("half.xml", document(both_ways(IT))[:400], True),
        ("atc.xml.writing", document(both_ways(IT)), True),
        ("abandoned.part", b"{", False),
        ("atc.xml.done", b"", False),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_has_not_counted_by_a_deadline_is_a_doubt_until_it_is_gone(
    served, smtp, inbox, name, content, is_a_doubt
):
    served.start("11:10", grace_seconds=3600).post_atc(BORDERS[:2])
    served.at("11:29")
    deliver(inbox / name, content)
    if name == "abandoned.part":
        os.utime(inbox / name, (0, 0))
    cross(served, "11:30")
    assert ("UMM_03" in smtp.ids(BOB)) != is_a_doubt
    assert [name in each.cause for each in session(served).doubts] == [True] * is_a_doubt
    (inbox / name).unlink()
    eventually(lambda: "UMM_03" in smtp.ids(BOB))


def test_a_backlog_of_files_delays_only_what_its_partner_owes(served, smtp, setup, inbox, limits):
    limits(folder_limit=2)
    setup.settings["partners"][-1]["may_send"] = ["results.published"]
    really = Directory.put_away

    def slowly(self, *arguments):
        time.sleep(0.2)  # So that no machine gets through them.
        return really(self, *arguments)

    with mock.patch.object(Directory, "put_away", slowly):
        for number in range(6000):
            (inbox / f"{number}.json").write_bytes(b"{}")
        served.start("11:10").at("11:29")
        cross(served, "11:30")
        assert (smtp.ids(BOB)[-1], session(served).hold) == ("UMM_03", None)
        assert any(inbox.glob("*.json"))


def test_a_long_name_is_kept_and_the_partner_can_read_its_answer(served, inbox):
    name = "20211012_10YSI-ELES-----O_10YAT-APG------L_CAPACITY_DA_A.json"
    umask = os.umask(0o007)
    try:
        served.start()
        for each in (name, "ž" * 120 + ".json"):
            deliver(inbox / each, event(border="SI-IT"))
        eventually(lambda: len([*inbox.glob("done/[!.]*")]) == 4)
    finally:
        os.umask(umask)
    assert answer_to(inbox / name) == {"status": "applied"}
    assert (inbox / "done").stat().st_mode & 0o007 == 0o005
    assert all(each.stat().st_mode & 0o004 for each in inbox.glob("done/*.answer.json"))


@pytest.fixture
def by_name(setup, inbox, limits):
    limits(folder_interval=0.05, file_rest=0.1)
    setup.settings["partners"][-1]["folder"]["files"] = [
        {"name": "ATC_{border}_{delivery_day}*.csv", "event": "atc.published", "auction": "da"},
        {
            "name": "{day}.{month}.{year}.txt",
            "event": "atc.published",
            "auction": "da",
            "fields": {"border": "SI-HR"},
        },
        {"name": "{auction}-italy.bin", "event": "atc.published", "fields": {"border": "SI-IT"}},
    ]
    return inbox


def test_a_files_name_gives_its_event(served, smtp, by_name):
    served.start("10:20", grace_seconds=0.3)
    (by_name / "invoice.pdf").write_text("for another system")
    (by_name / "invoice.pdf.part").write_text("for another")
    for name, content, place, said in (
        ("ATC_SI-AT_20211013.csv", "", "refused", "is empty"),
        ("ATC_SI-XX_20211013.csv", "1", "refused", "unknown border"),
        ("atc_SI-AT_2021-10-13 v2.CSV", "1;2", "done", "applied"),
        ("13.10.2021.txt", "{", "done", "applied"),
        ("da-italy.bin", "\0", "done", "applied"),
    ):
        deliver(by_name / name, content.encode())
        assert said in str(answer_to(by_name / name, place))
    assert (session(served).atc, session(served).open_doubts) == ({*BORDERS}, [])
    served.post("order_book.sent")
    cross(served, "12:20")
    assert (smtp.ids(BOB), (by_name / "invoice.pdf").exists()) == (["ExC_03a"], True)


def test_a_file_that_may_still_grow_has_not_counted_and_is_a_doubt(served, smtp, by_name, limits):
    limits(folder_interval=0.05, file_rest=600)
    served.start("10:20").post_atc(["SI-HR", "SI-IT"])
    (by_name / "ATC_SI-AT_20211013.csv").write_text("1")
    cross(served, "11:15")
    assert (smtp.ids(BOB), "SI-AT" in session(served).atc) == ([], False)
    assert "ATC_SI-AT_20211013.csv" in session(served).open_doubts[0].cause


def test_a_large_flow_based_file_counts_as_it_lies(served, inbox):
    served.start("10:20", rulebook="sdac-2026")
    deliver(inbox / "core.xml", flow_based([5000] * 24))
    assert answer_to(inbox / "core.xml") == {"A01": "atc.published Core is applied"}
