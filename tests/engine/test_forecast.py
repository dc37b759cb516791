from dataclasses import replace

import pytest

from coupling_fsm.engine import core
from coupling_fsm.engine.what_if.forecast import averted_by, forecast, postponable_deadline
from coupling_fsm.scenario import received_inputs, run_scenario
from tests.support.days import ATC, BOOK, scenario_of
from tests.support.frozen import hhmm
from tests.support.setup import at
from tests.support.words import words


@pytest.mark.parametrize(
    ("lines", "now", "message", "remedies"),
    [
        (ATC[:1], "11:00", "UMM_03", ["atc.published SI-HR", "atc.published SI-IT"]),
        ([*ATC[:1], "10:50 ccp.failed ccp=HR"], "11:00", "UMM_02a", ["ccp.recovered HR"]),
        (ATC, "10:30", "ExC_04a", ["order_book.sent BSP"]),
        (
            [*ATC, "12:01 decoupling.risk scope=partial"],
            "12:10",
            "ExC_03a",
            ["order_book.sent BSP", "decoupling.withdrawn"],
        ),
        ([*ATC, BOOK, "12:30 calculation.delayed"], "12:35", "ExC_02", ["calculation.recovered"]),
        ([*ATC, BOOK], "13:47", "ExC_04b", ["results.published coupled"]),
        ([*ATC, BOOK], "13:47", "BSP_02", ["results.published bilateral"]),
        ([*ATC[:2], "11:00 desk.held"], "11:50", "UMM_03", ["atc.published SI-IT"]),
    ],
)
def test_what_would_avert_a_step(rulebook, lines, now, message, remedies):
    scenario = scenario_of(rulebook, lines)
    instant = at(now)
    about = (scenario.auction, run_scenario(replace(scenario, until=instant)).session, instant)
    (foreseen,) = [each for each in forecast(*about) if each.message.id == message]
    events = averted_by(*about, foreseen)
    assert [" ".join(event.model_dump(exclude_none=True).values()) for event in events] == remedies


def foreseen_at(run, time):
    return forecast(run.scenario.auction, run.until(time), at(time))


def test_the_forecast_of_a_silent_afternoon(day):
    foreseen = foreseen_at(day(*ATC, BOOK), "13:10")
    assert [(hhmm(each.message.at), each.step.number, each.waits) for each in foreseen] == [
        ("13:20", 15, False),
        ("13:50", 16, False),
        ("14:50", 18, False),
        ("15:15", 19, False),
        ("15:40", 21, False),
    ]


@pytest.mark.parametrize(
    ("lines", "approval", "now", "expected"),
    [
        ([], ["ExC_04b"], "13:10", [("13:20 ExC_03b", False), ("13:50 ExC_04b", True)]),
        ([], ["ExC_04b"], "13:55", [("13:55 ExC_04b", True)]),
        (
            ["12:58 desk.held"],
            [],
            "13:10",
            [("13:10 UMM_01", True), ("13:20 ExC_03b", True), ("13:50 ExC_04b", True)],
        ),
    ],
)
def test_a_step_that_will_wait_is_foreseen_as_if_nothing_stopped_it(
    day, lines, approval, now, expected
):
    foreseen = foreseen_at(day(*ATC, BOOK, *lines, approval=approval), now)
    assert [(f"{hhmm(f.message.at)} {f.message.id}", f.waits) for f in foreseen] == expected


def test_a_step_that_only_partners_retries_delay_is_foreseen_to_go_out(day):
    first = foreseen_at(day(*ATC, BOOK, "13:49:50 outage 13:50:20"), "13:50:30")[0]
    assert (hhmm(first.message.at), first.message.id, first.waits) == ("13:50:50", "ExC_04b", False)


def test_only_the_steps_on_the_two_deadlines_can_be_postponed(rulebook):
    da = rulebook.auctions["da"]
    deadlines = {step.number: name for step in da.steps if (name := postponable_deadline(da, step))}
    assert deadlines == {10: "order_book", 16: "results"}


@pytest.mark.parametrize(
    "lines", [["13:49 outage 14:30"], ["13:40 desk.held", "13:54:50 outage 13:55"]]
)
def test_an_outage_does_not_hide_a_waiting_step_from_the_forecast(day, lines):
    scenario = day(*ATC, BOOK, *lines).scenario
    session = core.begin(scenario.auction, scenario.delivery_day)
    for instant, given, _ in received_inputs(scenario):
        if instant <= at("13:55"):
            session = core.apply(scenario.auction, session, given, instant).session
    (waiting,) = forecast(scenario.auction, session, at("13:55:10"))
    assert (hhmm(waiting.message.at), waiting.message.id) == ("13:55:10", "ExC_04b")


def test_a_remedy_that_would_not_stop_the_step_is_not_offered(day):
    run = day(*ATC, BOOK, "12:30 ccp.failed ccp=SI")
    about = (run.scenario.auction, run.until("13:47"), at("13:47"))
    assert [event.type for event in averted_by(*about, forecast(*about)[0])] == [
        "results.published"
    ]


def test_results_avert_a_step_until_partners_have_had_time_to_retry(day):
    run = day(*ATC, BOOK, "13:49:50 outage 13:50:20")
    about = (run.scenario.auction, run.until("13:50:30"), at("13:50:30"))
    (remedy,) = averted_by(*about, forecast(*about)[0])
    assert remedy.type == "results.published"


def test_nothing_averts_isolating_once_italy_is_lost_before_the_gate(day):
    run = day(*ATC[:2], "10:30 decoupling.declared scope=full", approval=["BSP_02"])
    about = (run.scenario.auction, run.until("11:40"), at("11:40"))
    isolating = forecast(*about)[0]
    assert (isolating.message.id, averted_by(*about, isolating)) == ("BSP_02", [])


def test_word_that_the_link_is_back_averts_isolating(day):
    lines = ["10:30 decoupling.declared scope=full", "11:05 bilateral.unavailable"]
    run = day(*ATC, *lines, approval=["BSP_02"])
    about = (run.scenario.auction, run.until("11:10"), at("11:10"))
    assert [event.type for event in averted_by(*about, forecast(*about)[0])] == [
        "bilateral.available"
    ]


@pytest.mark.parametrize(
    ("lines", "approval", "expected"),
    [
        (["13:10 outage 14:30"], [], [("ExC_03b", "the service is down", True)]),
        (["13:10 desk.held"], ["ExC_04b"], [("ExC_03b", "the session is held", True)]),
        ([], ["ExC_03b"], [("ExC_03b", "it needs an approval", True)]),
        ([], ["ExC_04b"], [("ExC_04b", "it needs an approval", False)]),
    ],
)
def test_the_forecast_says_why_a_step_waits(day, lines, approval, expected):
    scenario = day(*ATC, BOOK, *lines, approval=approval).scenario
    session = core.begin(scenario.auction, scenario.delivery_day, approval)
    for instant, given, _ in received_inputs(scenario):
        if instant <= at("13:25"):
            session = core.apply(scenario.auction, session, given, instant).session
    first = forecast(scenario.auction, session, at("13:25"))[:1]
    assert [(each.message.id, words(each.obstacle), each.is_due) for each in first] == expected


def test_a_step_behind_another_names_it(day):
    steps = foreseen_at(day(*ATC[:2], approval=["UMM_03"]), "12:41")
    obstacles = {each.message.id: words(each.obstacle) for each in steps}
    assert obstacles["UMM_03"] == "it needs an approval"
    assert obstacles["ExC_04a"] == "UMM_03 comes first"
