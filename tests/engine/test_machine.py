"""The `transitions` machines decide where a session goes, and are what `diagram` draws."""

import pytest

from coupling_fsm.describe.diagram import graphs_of
from coupling_fsm.engine import machine
from coupling_fsm.engine.evaluation import Evaluation
from tests.support.days import ATC, BOOK
from tests.support.setup import at


def redirect(monkeypatch, of_machine, trigger, old, new):
    found = of_machine.get_transitions(trigger, dest=old)
    assert found
    for transition in found:
        monkeypatch.setattr(transition, "dest", new)


def step_name(auction, number):
    return next(step.name for step in auction.steps if step.number == number)


def test_the_session_and_the_diagram_follow_the_track_machine(day, rulebook, monkeypatch):
    da = rulebook.auctions["da"]

    def track_and_arrows():
        arrows = graphs_of(da)[0].arrows
        targets = {to for (_, to), labels in arrows.items() if "13:50 ExC_04b (16)" in labels}
        return day(*ATC, BOOK).until("13:51").track, targets

    assert track_and_arrows() == ("bilateral", {"bilateral", "isolated"})
    redirect(monkeypatch, machine.track_machine(da), step_name(da, 16), "bilateral", "isolated")
    assert track_and_arrows() == ("isolated", {"isolated"})


def test_the_session_and_the_diagram_follow_a_timeline_machine(day, rulebook, monkeypatch):
    da = rulebook.auctions["da"]

    def timeline_and_arrows():
        arrows = graphs_of(da)[1].arrows
        targets = [to for (_, to), labels in arrows.items() if "10:20 missed" in " ".join(labels)]
        return dict(day().until("10:21").timelines)["capacity"], targets

    assert timeline_and_arrows() == ("backup", ["backup"])
    redirect(monkeypatch, machine.timeline_machine(da, "capacity"), "", "backup", "fallback")
    assert timeline_and_arrows() == ("fallback", ["fallback"])


@pytest.mark.parametrize("change", [{"track": "isolated"}, {"timelines": ()}])
def test_nothing_else_in_the_engine_can_change_their_state(day, change):
    run = day()
    with pytest.raises(AssertionError, match="only a transition"):
        Evaluation(run.scenario.auction, run.until("09:00"), at("09:00")).update(**change)
