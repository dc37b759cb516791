from dataclasses import replace

import pytest

from coupling_fsm.engine.forecast import averted_by, forecast
from coupling_fsm.scenario.run import run_scenario
from tests.support.days import ATC, BOOK, scenario_of
from tests.support.setup import at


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
