"""Another exchange leaves the coupling, perhaps more than once."""

import pytest

from coupling_fsm.engine.effects import Message
from coupling_fsm.engine.what_if.forecast import averted_by, forecast
from tests.support.days import ATC, BOOK
from tests.support.setup import at
from tests.support.words import words

EXIT = "decoupling.declared scope=elsewhere"


def exits(run):
    return [each for each in run.effects(Message) if each.variant == "elsewhere"]


def test_each_exit_costs_its_border_and_only_the_first_reopens_the_book(day):
    run = day(*ATC, BOOK, f"12:41 {EXIT} borders=SI-AT", f"13:05 {EXIT} borders=SI-IT")
    assert [each.borders for each in exits(run)] == [("SI-AT",), ("SI-IT",)]
    assert run.reopenings == ["coupled 12:51-13:01", "isolated 14:00-14:20"]
    assert run.message("ExC_03b").coupled_borders == ("SI-HR",)


def test_it_repeats_in_the_morning_too(day):
    run = day(*ATC, f"10:40 {EXIT} borders=SI-AT", f"10:50 {EXIT} borders=SI-HR")
    assert run.messages[:2] == ["10:40 ExC_05a elsewhere", "10:50 ExC_05a elsewhere"]


@pytest.mark.parametrize(("declared", "reopens"), [("13:30", True), ("13:30:01", False)])
def test_an_exit_too_late_to_reopen_still_costs_its_border(day, declared, reopens):
    run = day(*ATC, BOOK, f"{declared} {EXIT} borders=SI-AT")
    assert (exits(run)[0].borders, "coupled 13:40-13:50" in run.windows) == (("SI-AT",), reopens)


def test_pending_exits_merge_and_a_later_one_names_only_its_own(day):
    first, second, third = (f"{EXIT} exchanges={name} reason=r{name}" for name in "ABC")
    run = day(
        *ATC,
        BOOK,
        f"12:10 {first} borders=SI-AT",
        f"12:15 {second} borders=SI-HR",
        f"13:10 {third}",
    )
    assert [(each.borders, each.details) for each in exits(run)] == [
        (("SI-AT", "SI-HR"), {"exchanges": ("A", "B"), "reason": ("rA", "rB")}),
        ((), {"exchanges": ("C",), "reason": ("rC",)}),
    ]


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_an_exit_and_our_own_declaration_never_replace_each_other(day, order):
    both = ["decoupling.declared scope=full", f"{EXIT} borders=SI-AT"]
    run = day(*ATC, BOOK, f"12:10 {both[order[0]]}", f"12:11 {both[order[1]]}")
    assert run.until("12:45").values_of("declared") == ("full",)
    assert (exits(run)[0].borders, run.alerts_of("declaration_replaced")) == (("SI-AT",), [])


def test_bilateral_coupling_is_not_possible_while_an_exit_names_italy(day):
    run = day(*ATC, BOOK, f"12:10 {EXIT} borders=SI-IT", "12:11 decoupling.declared scope=partial")
    assert run.message("ExC_03a").details == run.message("ExC_04a").details == {"bilateral": False}
    assert run.reopenings[0] == "isolated 12:40-13:00"


def test_each_run_needs_its_own_approval_and_a_withdrawal_averts_the_second(day):
    lines = [f"12:41 {EXIT}", "12:42 desk.approved message=ExC_04a", f"12:44 {EXIT} borders=SI-AT"]
    run = day(*ATC, BOOK, *lines, approval=["ExC_04a"])
    about = (run.scenario.auction, run.until("12:45"), at("12:45"))
    waiting = forecast(*about)[0]
    assert (len(exits(run)), words(waiting.obstacle)) == (1, "it needs an approval")
    assert [each.type for each in averted_by(*about, waiting)] == ["decoupling.withdrawn"]


@pytest.mark.parametrize(
    ("second", "is_a_repeat"),
    [
        ("exchanges=epex borders=SI-AT reason=Other", True),
        ("exchanges=EPEX", True),
        ("exchanges=EPEX borders=SI-HR", False),
        ("exchanges=EPEX,HUPX", False),
        ("borders=SI-AT", False),
    ],
)
@pytest.mark.parametrize("times", [("10:35", "10:40"), ("12:42", "12:44")])
def test_an_exit_that_two_have_reported_is_told_once(day, second, is_a_repeat, times):
    exits = ("exchanges=EPEX borders=SI-AT", second)
    lines = [
        f"{t} decoupling.declared scope=elsewhere {e}" for t, e in zip(times, exits, strict=True)
    ]
    run = day(*ATC, BOOK, *lines)
    assert sum("elsewhere" in each for each in run.messages) == (1 if is_a_repeat else 2)
    assert not any("event_ignored" in each for each in run.alerts)
