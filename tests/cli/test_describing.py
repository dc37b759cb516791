import os
import re
import subprocess
import sys

import pytest
from icalendar import Calendar

from coupling_fsm.rulebook.model import vocabulary
from coupling_fsm.wording import rules
from tests.support.rulebooks import copy_of, edit, write


def test_diff_gives_the_changes_and_the_days_that_they_alter(rulebook, tmp_path, cli):
    later = "extends: bsp-2021\nauctions: {da: {times: {results_deadline: 14:00}}}"
    options = [
        write(tmp_path, {"later.yaml": later}) / "later.yaml",
        "--scenarios",
        rulebook.folders[0] / "examples",
    ]
    found = cli("diff", "bsp-2021", *options, "--json").json
    assert found["changes"].keys() == {"da"}
    assert (
        "The step 'leave for missing results' (ExC_04b): 13:50 -> 14:00" in found["changes"]["da"]
    )
    (bad_day, _), names = (
        found["days"].values(),
        [name.rpartition("/")[2] for name in found["days"]],
    )
    assert names == ["a-bad-day.yaml", "approve-full-decoupling.yaml"]
    assert bad_day["after"][0] == "14:00 ExC_04b for SI-AT, SI-HR (bilateral)"
    assert "say the same" in cli("diff", "bsp-2021", "bsp-2021").out


def test_diff_names_a_renamed_message_once(cli):
    out = cli("diff", "bsp-2021", "sdac-2025").out
    assert re.findall(r".*UMM_02a.*", out) == ["  UMM_02a is now SDAC_UMM_02a."]
    for line in (
        "The second auction is gone",
        "Period minutes: 60 -> 15",
        "wording of SDAC_ExC_02",
    ):
        assert line in out


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("rulebook.yaml", "max: 3000.00", "max: 4000", "Orders price max: 3000 -> 4000"),
        ("rulebook.yaml", "by_at_most: 20", "by_at_most: 25", "by up to 25 minutes"),
        ("day-ahead/backup.yaml", "coupled: SI-HR]", "not: {has_atc: SI-HR}]", "SI-HR lacks ATC"),
        ("day-ahead/fallback.yaml", "lapses_at: call_closes", "", "lapses at: 12:00 -> none"),
        ("day-ahead/bilateral.yaml", "t + 50", "t + 55", "results due t+55"),
        ("day-ahead/second-auction.yaml", "lasts: 10", "lasts: 12", "10 -> 12"),
        ("day-ahead/events.yaml", "before: call_closes", "before: 11:55", "it is before 11:55"),
        (
            "day-ahead/fallback.yaml",
            "at: results_deadline",
            "at: 13:50",
            "results deadline -> the clock",
        ),
        ("intraday/events.yaml", "refuses: borders", "refuses: lines", "borders -> lines"),
        ("intraday/events.yaml", "refuses: borders", "repeats: true", "repeats: none -> yes"),
        ("clearing.yaml", "08:30", "09:00", "debtors pay by: 08:30 -> 09:00"),
    ],
)
def test_diff_misses_no_kind_of_change(rulebook, tmp_path, cli, file, old, new, said):
    edit(copy_of(rulebook, tmp_path) / file, old, new)
    assert said in cli("diff", "bsp-2021", tmp_path / "ours").out


def test_the_calendar_has_each_deadline_on_the_day_that_the_clocks_change(cli):
    out = cli("timetable", "2021-11-01", "--auction", "da", "--format", "ics").out
    events = {str(event["summary"]): event for event in Calendar.from_ical(out).walk("VEVENT")}
    assert (
        str(events["da: ExC_04b, if there are no final results"].start)
        == "2021-10-31 12:50:00+00:00"
    )
    book = events["da: the order book is open"]
    assert (book.start.hour, book.end.hour) == (7, 11)
    assert len({event["uid"] for event in events.values()}) == len(events)


def test_the_terminal_and_dot_have_every_step(cli, rulebook):
    table, graph = cli("timetable", "--auction", "da").out, cli("diagram", "--format", "dot").out
    for step in rulebook.auctions["da"].steps:
        assert re.search(rf" {step.number} .*{step.send[0].then}", table)
        assert re.search(rf"{step.send[0].then}[\w ]* \({step.number}\)", graph)
    assert cli("diagram", "--format", "png").status == 2


def test_every_condition_has_words():
    assert {*rules._CONDITIONS, "all", "any", "not"} == vocabulary.CONDITIONS.keys()


def test_init_offers_both_rulebooks(tmp_path, cli):
    cli("init", tmp_path, "--rulebook", "sdac-2025")
    assert "rulebook sdac-2025" in cli("check", "-c", tmp_path / "config.yaml").out
    assert "# approval: [SDAC_" in (tmp_path / "config.yaml").read_text()


@pytest.mark.integration
def test_a_terminal_that_lacks_a_letter_gets_an_escape_for_it():
    command = [sys.executable, "-m", "coupling_fsm", "timetable"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, env=environment, capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"10:00\u201310:30" in done.stdout
