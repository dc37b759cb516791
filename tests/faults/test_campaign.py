"""Short runs of the campaign. `make faults` is the long one."""

from dataclasses import replace

import pytest

from coupling_fsm.engine.effects import Lateness
from coupling_fsm.wording.render import ModeFlags, Renderer
from tests.faults.run import Plan, Run
from tests.faults.verdict import quotes
from tests.support.days import ATC, Day, scenario_of

pytestmark = pytest.mark.integration


def with_a_bug(name):
    return ("-m", "tests.faults.planted", name)


@pytest.mark.parametrize(("seed", "is_postgres"), [(2, False), (5, True)])
def test_the_market_hears_the_truth_through_faults(seed, is_postgres):
    verdict = Run(Plan(seed, faults=3, is_postgres=is_postgres)).play()
    assert verdict.failures == {}
    assert verdict.counts["copies due"] > 0


def test_it_catches_mail_that_is_marked_sent_before_it_is():
    program = with_a_bug("mark_mail_sent_before_it_is")
    plan = Plan(5, faults=1, program=program, only="relay link cut")
    assert "missing" in Run(plan).play().failures


def test_it_catches_a_service_that_takes_a_refused_event_for_silence():
    program = with_a_bug("take_a_refused_event_for_silence")
    plan = Plan(7, faults=1, program=program, only="relay greylists")
    assert "false" in Run(plan).play().failures


@pytest.mark.parametrize("language", ["en", "sl"])
def test_a_late_mail_is_judged_by_what_it_quotes(rulebook, language):
    def text_of(message):
        return Renderer(rulebook).render(message, language, ModeFlags(drill=True)).text

    first, other = (Day(scenario_of(rulebook, ATC[:count])).message("UMM_03") for count in (1, 2))
    late = text_of(replace(first, late=Lateness(first, delivery_has_begun=False)))
    assert quotes(late, text_of(first))
    assert not quotes(late, text_of(other))
