"""Procedures that no partner may report."""

import pytest

from coupling_fsm import engine
from coupling_fsm.engine.effects import Assumed
from coupling_fsm.rulebook.loading import load_named
from coupling_fsm.rulebook.model.timetable import timetable_of
from coupling_fsm.scenario.trace import trace_of
from tests.support.days import ATC, BOOK, RESULTS, Day, scenario_of
from tests.support.frozen import hhmm
from tests.support.setup import at

ALL = ("capacity", "order_book", "results")


def day(rulebook, lines, unfed=ALL, **more):
    return Day(scenario_of(rulebook, lines, unfed=unfed, **more))


@pytest.mark.parametrize("name", ["bsp-2021", "sdac-2025", "sdac-2026"])
def test_a_day_with_no_feed_sends_and_raises_nothing(name):
    rulebook = load_named(name, None)
    for auction in rulebook.auctions.values():
        ran = day(rulebook, [], tuple(auction.procedures), auction=auction.name)
        assert (ran.messages, ran.alerts, ran.session.outcome) == ([], [], None)
        assert trace_of(ran.session, ran.history, ran.scenario.naming)["assumed"] == [
            *auction.procedures
        ]
        assert [hhmm(each.at) for each in ran.effects(Assumed)] == sorted(
            map(hhmm, timetable_of(auction, ran.scenario.delivery_day).normal_times.values())
        )


def test_assumed_results_stand_for_no_book(rulebook):
    assert day(rulebook, ATC, ["results"]).messages == ["12:20 ExC_03a", "12:40 ExC_04a"]


def test_only_the_border_that_nobody_reports_is_assumed(rulebook):
    ran = day(rulebook, [BOOK, RESULTS], ["SI-AT", "SI-IT"])
    assert (ran.messages, ran.message("UMM_03").borders) == (
        ["11:15 UMM_02", "11:30 UMM_03"],
        ("SI-HR",),
    )


@pytest.mark.parametrize(
    ("time", "messages"),
    [("11:00", ["11:15 UMM_02", "11:30 UMM_03"]), ("11:20", ["11:20 UMM_02", "11:30 UMM_03"])],
)
def test_what_is_called_missing_is_awaited(rulebook, time, messages):
    ran = day(rulebook, [f"{time} desk.missing procedure=capacity border=SI-HR"])
    assert (ran.messages, ran.session.decoupled) == (messages, {"SI-HR"})


@pytest.mark.parametrize(
    "lines",
    [
        ["11:31 desk.missing procedure=capacity"],
        ["10:20 atc.published border=SI-HR", "11:00 desk.missing procedure=capacity border=SI-HR"],
        ["13:51 desk.missing procedure=results"],
    ],
)
def test_it_is_ignored_once_the_event_has_come_or_its_time_is_over(rulebook, lines):
    ran = day(rulebook, lines)
    assert (ran.messages, len(ran.ignored)) == ([], 1)


@pytest.mark.parametrize(
    "word",
    [
        "decoupling.risk scope=full",
        "decoupling.declared scope=full",
        "deadline.postponed deadline=results to=14:00",
    ],
)
def test_a_word_of_trouble_ends_the_assuming_of_results(rulebook, word):
    assert "ExC_04b" in " ".join(day(rulebook, [f"13:10 {word}"]).messages)


def test_assumed_preliminary_results_can_be_cancelled():
    today = load_named("sdac-2026", None)
    ran = day(today, ["13:10 results.cancelled"], [*ALL, "preliminary"])
    assert ran.messages[0] == "13:10 SDAC_ExC_07" and "14:20 SDAC_ExC_04b" in ran.messages


def test_its_watch_ends_at_its_last_deadline(rulebook):
    assert day(rulebook, ["13:00 outage 13:10"]).alerts_of("held")
    later = day(rulebook, ["17:00 outage 18:00"])
    assert (later.alerts, later.session.hold) == ([], None)
    assert not engine.is_under_watch(later.scenario.auction, later.until("17:00"), at("17:00"))
