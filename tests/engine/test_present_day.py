"""Regions, other exchanges in our zone, and the IDAs, under `sdac-2026`."""

import pytest

from coupling_fsm.rulebook.loading import load_named
from coupling_fsm.wording.render import ModeFlags, Renderer
from tests.support.days import Day, scenario_of
from tests.support.rulebooks import write

CORE, ITALY = "10:20 atc.published region=Core", "10:20 atc.published border=SI-IT"
RESULTS = ["12:55 results.preliminary", "13:05 results.published"]
BOOK = "12:05 order_book.sent"
POSTPONED = "12:50 deadline.postponed deadline=order_book to=13:20"
IDA_ATC = [f"14:45 atc.published border=SI-{each}" for each in ("AT", "HR", "HU", "IT")]


@pytest.fixture(scope="module")
def today():
    return load_named("sdac-2026", None)


def day(rulebook, lines, **more):
    return Day(scenario_of(rulebook, lines, **more))


def text_of(ran, message):
    renderer = Renderer(ran.scenario.rulebook)
    return renderer.render(ran.message(message), "en", ModeFlags()).text


def test_a_region_is_one_thing_in_the_mail_and_to_void(today):
    late = day(today, [ITALY, CORE.replace("10:20", "11:20"), BOOK, *RESULTS])
    assert "flow-based capacity for Core" in text_of(late, "SDAC_UMM_02").splitlines()[0]
    assert late.session.decoupled == set()
    voided = day(today, [CORE, ITALY, "10:30 desk.voided event=atc.published region=Core"])
    assert voided.session.atc == {"SI-IT"}


def test_another_exchanges_missing_book_leaves_us_coupled(tmp_path):
    index = "extends: sdac-2026\nauctions: {da: {parties: [BSP, EPEX]}}"
    ours = load_named(str(write(tmp_path, {"rulebook.yaml": index})), None)
    ran = day(ours, [CORE, ITALY, BOOK, "13:30 results.published"])
    assert ran.session.outcome == "coupled" and "13:00 overdue" in ran.alerts
    assert "SDAC_ExC_04a" not in " ".join(ran.messages)
    assert ran.message("SDAC_ExC_03a").parties == ()
    assert "The order book of EPEX is late" in text_of(ran, "SDAC_ExC_03a")


@pytest.mark.parametrize("scope", ["partial", "elsewhere"])
def test_a_decision_during_an_extension_is_carried_out_at_once(today, scope):
    ran = day(today, [CORE, ITALY, BOOK, POSTPONED, f"13:05 decoupling.declared scope={scope}"])
    assert any(each.startswith("13:05 SDAC_ExC_04a") for each in ran.messages)


def test_an_extension_names_the_risk_that_stands(today):
    risk = "12:10 decoupling.risk scope=partial exchanges=EPEX"
    ran = day(
        today,
        [
            CORE,
            ITALY,
            BOOK,
            risk,
            POSTPONED.replace("13:20", "13:15"),
            RESULTS[0].replace("12:55", "13:12"),
        ],
    )
    delay = text_of(ran, "SDAC_ExC_02a")
    assert "13:15" in delay and "EPEX" in delay and "No action is needed" not in delay


def test_only_an_operator_can_bring_a_deadline_back(rulebook):
    lines = [f"13:00 deadline.postponed deadline=results to={to}" for to in ("14:10", "14:00")]
    scenario = scenario_of(rulebook, lines, unfed=["capacity", "order_book"])
    assert "14:10 ExC_04b" in Day(scenario).messages
    scenario.inputs[-1] = scenario.inputs[-1]._replace(by="eva")
    assert "14:00 ExC_04b" in Day(scenario).messages


def test_late_ida_results_are_a_delay_and_then_an_all_clear(today):
    ran = day(today, [*IDA_ATC, "15:05 order_book.sent", "15:28 results.published"], auction="id1")
    assert ran.messages == ["15:23 NOTICE_IDA_DELAY", "15:28 NOTICE_RESULTS"]
    assert "IDA1" in text_of(ran, "NOTICE_IDA_DELAY")


@pytest.mark.parametrize(
    ("more", "told"),
    [
        ([], "14:55 NOTICE_IDA_BORDERS"),
        (
            ["14:50 decoupling.declared scope=elsewhere borders=SI-IT areas=Italy"],
            "14:50 NOTICE_IDA_BORDERS elsewhere",
        ),
    ],
)
def test_an_ida_goes_on_without_one_border(today, more, told):
    lines = [*IDA_ATC[:3], *more, "15:05 order_book.sent", "15:20 results.published"]
    ran = day(today, lines, auction="id1")
    assert (ran.messages, ran.session.outcome, ran.session.decoupled) == (
        [told],
        "coupled",
        {"SI-IT"},
    )


def test_an_ida_with_no_capacity_at_all_is_cancelled(today):
    ran = day(today, [], auction="id1")
    assert (ran.messages, ran.session.outcome) == (["14:55 IDA_ExC_04b DC1"], "no_results")


def test_the_list_that_guarded_an_idas_cancellation_guards_its_borders(today):
    ran = day(today, IDA_ATC[:3], auction="id1", approval=["IDA_ExC_04b"])
    assert ran.waits[0] == "14:55 NOTICE_IDA_BORDERS waits"


@pytest.mark.parametrize(("time", "message"), [("14:20", "IDA_ExC_05b"), ("15:01", "IDA_ExC_04b")])
def test_a_cancelled_ida_gives_its_reason_and_asserts_no_other(today, time, message):
    declared = f"{time} decoupling.declared scope=full 'reason=A strike'"
    text = text_of(day(today, [*IDA_ATC, declared], auction="id1"), message)
    assert "A strike" in text and "technical" not in text
