"""The messages that events send while their session is held."""

import pytest

from coupling_fsm.rulebook.loading import load_named
from tests.support.days import Day, scenario_of

RELEASE, CANCELLED = "12:54 desk.released", "12:50 results.cancelled reason=Prices"


@pytest.fixture(scope="module")
def held():
    """A day under `sdac-2026` that is held after its preliminary results."""
    rulebook = load_named("sdac-2026", None)
    capacity = [f"10:20 atc.published border={b}" for b in rulebook.auctions["da"].terms.borders]
    start = [*capacity, "12:05 order_book.sent", "12:45 results.preliminary", "12:48 desk.held"]

    def run(*lines):
        day = Day(scenario_of(rulebook, [*start, *lines], delivery_day="2026-10-13"))
        day.early = [each for each in day.messages if each < "12:55"]
        return day

    return run


def test_one_waits_for_the_release(held):
    assert held(CANCELLED).messages == []
    run = held(CANCELLED, RELEASE)
    assert run.early == ["12:54 SDAC_ExC_07"]
    assert run.message("SDAC_ExC_07").details == {"reason": "Prices"}


@pytest.mark.parametrize("later", ["results.preliminary", "results.published"])
def test_it_lapses_once_a_later_event_has_undone_it(held, later):
    run = held(CANCELLED, f"12:52 {later}", RELEASE)
    assert run.early == []
    assert run.waits[:2] == ["12:50 SDAC_ExC_07 waits", "12:52 SDAC_ExC_07 lapsed"]


def test_a_later_one_replaces_it_and_a_time_that_has_passed_is_not_told(held):
    run = held("12:49 results.expected time=13:10", "12:50 results.expected time=13:20", RELEASE)
    assert run.message("NOTICE_NEW_TIME").details["time"].startswith("2026-10-12T11:20")
    assert held("12:49 results.expected time=12:53", RELEASE).early == []


def test_one_that_comes_with_the_outcome_never_waits(held):
    lines = ("12:49 desk.released", CANCELLED, "12:51 desk.held", "12:52 results.published")
    assert held(*lines).messages == ["12:50 SDAC_ExC_07", "12:52 NOTICE_RESULTS"]
