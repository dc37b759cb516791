"""Reports that cross, or that wait through an outage, count by when they happened."""

import pytest

from coupling_fsm.store.sessions import halts
from tests.support.setup import BOB, at

HALTED, RESUMED = "continuous.halted", "continuous.resumed"


def report(frozen, kind, time, **fields):
    return frozen.post(kind, timestamp=time and at(time).isoformat(), **fields)


def alerts(frozen):
    return [each.text for each in frozen.open_alerts if each.stream != "da/2021-10-13"]


def test_a_halt_that_comes_after_its_resumption_does_not_halt(frozen, cli, setup):
    frozen.start("08:00").at("08:05").start("08:05:20")
    assert report(frozen, RESUMED, "08:05:10", market="local") == "ignored"
    assert report(frozen, HALTED, "08:05:05", market="local") == "ignored"
    assert (frozen.read(halts.current), frozen.mail_to(BOB)) == ({}, [])
    (text,) = alerts(frozen)
    assert "its sender's later report, of 08:05:10 CEST, undoes it" in text
    assert report(frozen, HALTED, "08:05:15", market="local") == "applied"
    assert cli("audit", "-c", setup.write()).status == 0


@pytest.mark.parametrize(
    ("later", "earlier", "status"),
    [
        (
            {"kind": "decoupling.withdrawn"},
            {"kind": "decoupling.declared", "scope": "full"},
            "ignored",
        ),
        (
            {"kind": "decoupling.declared", "scope": "full"},
            {"kind": "decoupling.withdrawn"},
            "ignored",
        ),
        ({"kind": "bilateral.available"}, {"kind": "bilateral.unavailable"}, "ignored"),
        ({"kind": "ccp.recovered", "ccp": "HR"}, {"kind": "ccp.failed", "ccp": "HR"}, "ignored"),
        ({"kind": "ccp.recovered", "ccp": "HR"}, {"kind": "ccp.failed", "ccp": "SI"}, "applied"),
        ({"kind": "calculation.delayed"}, {"kind": "ccp.failed", "ccp": "SI"}, "applied"),
    ],
)
def test_of_any_pair_that_undoes_each_other_the_later_stands(
    frozen, cli, setup, later, earlier, status
):
    report(frozen.start("09:00"), time="08:59:50", **later)
    facts = frozen.session.facts
    assert report(frozen, time="08:59:40", **earlier) == status
    is_ignored = status == "ignored"
    assert (frozen.session.facts == facts, "09:00 event_ignored" in frozen.alerts) == (
        is_ignored,
    ) * 2
    assert [each["type"] for each in frozen.trace["ignored"]] == [earlier["kind"]] * is_ignored

    file = setup.folder / "replay.yaml"
    file.write_text(cli("report", *setup.session_options(), "--format", "scenario").out)
    assert cli("simulate", file).status == cli("audit", "-c", setup.write()).status == 0


def test_one_partners_timestamps_say_nothing_of_anothers(frozen):
    report(frozen.start("09:00"), "decoupling.withdrawn", "08:59:50")
    assert report(frozen, "decoupling.declared", "08:59:40", scope="full", partner=1) == "applied"


@pytest.mark.parametrize(
    "timestamp", ["2099-01-01T00:00:00Z", "yesterday", "0001-01-01T00:00:00", []]
)
def test_a_timestamp_that_is_no_time_or_lies_ahead_overrules_nothing(frozen, timestamp):
    frozen.start("08:00").at("08:10")
    assert frozen.post(HALTED, timestamp=timestamp, market="local") == "applied"
    assert report(frozen, RESUMED, "08:10", market="local") == "applied"


def test_with_no_timestamps_a_report_that_finds_nothing_to_undo_alerts(frozen):
    frozen.start("09:00").post(RESUMED, market="local")
    frozen.post("decoupling.withdrawn")
    assert [each.cause for each in frozen.open_alerts] == ["nothing_to_undo"] * 2


def test_a_halt_that_waited_through_a_long_outage_is_for_the_desk_to_confirm(frozen, cli, setup):
    frozen.start("02:00").start("08:00")
    assert report(frozen, HALTED, "03:00", market="local", reason="A fault") == "ignored"
    assert (frozen.read(halts.current), frozen.mail_to(BOB)) == ({}, [])
    (text,) = alerts(frozen)
    assert text.startswith("all last reported local as halted, on 2021-10-12 03:00 CEST.")

    assert cli("enter", HALTED, "market=local", "-c", setup.write()).status == 0
    assert ([*frozen.read(halts.current)], alerts(frozen)) == (["local"], [])
    assert report(frozen.at("08:10"), RESUMED, "08:05", market="local") == "applied"
    assert cli("audit", "-c", setup.write()).status == 0
