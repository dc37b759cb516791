"""Each message is a drill, under any rulebook."""

import pytest

from coupling_fsm.drill.days import day_that_sends
from coupling_fsm.engine.effects import Received
from coupling_fsm.rulebook.loading import load_named
from coupling_fsm.scenario import run_scenario
from tests.support.manual import save_files


@pytest.fixture
def atlantis(tmp_path):
    save_files("tutorial.md", tmp_path)
    return tmp_path / "atlantis"


def test_they_are_listed_and_those_that_do_not_fit_are_not_offered(cli, atlantis):
    listed = cli("drill", "--rulebook", atlantis).out
    assert "SDAC_ExC_04b" in listed and "NOTICE_CORRECTION" not in listed
    assert "unknown drill" in cli("drill", "a-normal-day", "--rulebook", atlantis).err


@pytest.mark.parametrize("message", ["SDAC_UMM_02", "SDAC_ExC_04b", "NOTICE_IDA_DELAY"])
def test_its_day_sends_it_and_no_event_is_ignored(atlantis, message):
    ran = run_scenario(day_that_sends(load_named(str(atlantis), None), message))
    assert message in [each.id for each in ran.messages]
    assert not any(e.ignored_because for e in ran.effects if isinstance(e, Received))


@pytest.mark.integration
def test_one_is_played_through_the_service(cli, atlantis):
    played = cli("drill", "SDAC_UMM_02", "--rulebook", atlantis, "--once", "--speed", 20_000)
    assert (played.status, "[DRILL] [SDAC_UMM_02]" in played.out) == (0, True)
