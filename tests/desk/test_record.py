"""The record is exact: its dates, its lateness, and one account for one incident."""

import csv
import io
import json

import pytest

ACCOUNT = ["--cause", "A link\nand a switch", "--impact", "None", "--remedy", "Another link"]


@pytest.fixture
def report(cli, setup):
    def of(form="json", auction="da", day="2021-10-13"):
        text = cli("report", *setup.session_options(auction, day), "--format", form).out
        return json.loads(text) if form == "json" else text

    return of


def test_what_is_done_a_week_later_has_its_date(frozen, cli, setup, report):
    frozen.start().post_atc()
    frozen.start("2021-10-19T15:00+02:00")
    cli("explain", *setup.session_options(), *ACCOUNT, "--operator", "eva")
    assert "Written by eva at Tue 19 Oct 2021, 15:00:00" in report("text")
    rows = list(csv.reader(io.StringIO(report("csv"))))
    assert ["desk's cause", "A link\nand a switch"] in [row[1:3] for row in rows]


def test_the_repeated_hour_has_its_zone(frozen, report):
    frozen.start("2021-10-31T02:30+02:00").post("continuous.halted", market="local")
    frozen.at("2021-10-31T02:10+01:00").post("continuous.resumed", market="local")
    assert "02:30:00 CEST  02:10:00 CET" in report("text", "local", "2021-10-31")


def test_a_warning_after_a_void_is_late_by_its_own_time(frozen, report):
    frozen.start().post_atc()
    frozen.at("11:20").desk("desk.voided", event="atc.published", border="SI-IT")
    frozen.at("11:20:09").desk("desk.released")
    frozen.at("11:21")
    assert [(m["id"], m["late_seconds"]) for m in report()["messages"]] == [("UMM_02", 309)]


def test_a_halt_over_midnight_is_one_incident(frozen, cli, setup, report):
    frozen.start("23:30").post("continuous.halted", market="local")
    frozen.at("2021-10-13T00:30+02:00").post("continuous.resumed", market="local")
    cli("explain", *setup.session_options("local", "2021-10-13"), *ACCOUNT)
    first, second = (report("json", "local", day) for day in ("2021-10-12", "2021-10-13"))
    assert (first, first["explanation"]["impact"]) == (second, "None")

    frozen.at("2021-10-13T09:00+02:00").post("continuous.halted", market="local")
    later = report("json", "local", "2021-10-13")
    assert (len(later["halts"]), later["explanation"]) == (1, None)
    assert report("json", "local", "2021-10-12")["explanation"] == first["explanation"]


def test_a_long_name_in_the_calendar_is_apart_from_its_time(cli):
    assert "pauses  " in cli("calendar", "2026-10-13", "--rulebook", "sdac-2026").out
