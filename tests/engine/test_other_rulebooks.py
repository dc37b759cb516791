"""What the engine does for rules that bsp-2021 does not have."""

import pytest

from coupling_fsm.engine.what_if.forecast import averted_by, forecast
from coupling_fsm.resources import TIMELINES
from coupling_fsm.rulebook.loading import load_rulebook
from tests.support.days import ATC, BOOK, Day, scenario_of
from tests.support.rulebooks import copy_of, edit
from tests.support.setup import at


def test_missing_preliminary_results_are_the_ground_and_the_remedy():
    sdac = load_rulebook(TIMELINES / "sdac-2025")
    run = Day(
        scenario_of(sdac, [*ATC, "10:20 atc.published border=SI-HU", "12:10 order_book.sent"])
    )
    assert run.because("SDAC_ExC_02") == ["there are no preliminary results"]
    about = (run.scenario.auction, run.until("12:50"), at("12:50"))
    (remedy,) = averted_by(*about, forecast(*about)[0])
    assert (remedy.type, remedy.source) == ("results.preliminary", "coupled")


@pytest.mark.parametrize(("closes", "left"), [("12:10", ["bilateral 12:00-12:10"]), ("12:00", [])])
def test_a_window_inside_the_call_window_is_put_off_with_an_alert(rulebook, tmp_path, closes, left):
    folder, due = copy_of(rulebook, tmp_path), "results_due: 12:30"
    window = f"window: {{opens: t, closes: {closes}}}"
    edit(folder / "day-ahead/bilateral.yaml", due, f"{due}\n      {window}")
    lines = [
        *ATC,
        "10:30 decoupling.declared scope=full",
        BOOK,
        "12:30 results.published source=bilateral",
    ]
    run = Day(scenario_of(load_rulebook(folder), lines))
    assert (run.reopenings, run.alerts[0]) == (left, "10:30 windows_overlap")
    alert = run.alert("windows_overlap")
    assert "bilateral window was to open at 10:30" in alert.text
    assert "Mend the rulebook" in alert.advice
