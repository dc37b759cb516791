"""A final step waits while a partner may have tried to avert it."""

import pytest

from coupling_fsm.engine.effects import DoubtCleared
from tests.support.days import ATC, BOOK, RESULTS, Day, scenario_of
from tests.support.frozen import hhmm
from tests.support.words import words

WARNED = ["13:00 UMM_01", "13:20 ExC_03b"]


def doubt(time, *events, partner="tso", **fields):
    more = "".join(f" {name}={value}" for name, value in fields.items())
    return f"{time} doubt.raised partner={partner} 'events={','.join(events)}'{more}"


def cleared(run):
    return [f"{hhmm(each.at)} {words(each.because)}" for each in run.effects(DoubtCleared)]


def test_the_step_waits_and_the_desk_is_alerted_at_once(day):
    run = day(*ATC, BOOK, doubt("13:49", "results.published", cause="'It was refused.'"))
    assert run.messages == WARNED
    assert run.alerts_of("doubt") == ["13:49-00:00"]
    assert run.alert("doubt").text == "It was refused."
    assert "waits: tso may have tried to avert it (doubt 1)" in run.alert("step_waits").text


def test_it_clears_when_its_event_applies_for_the_same_border(day):
    lines = [doubt("10:00", "atc.published SI-HR"), "10:05 atc.published border=SI-AT"]
    run = day(*lines, "10:10 atc.published border=SI-HR", BOOK, RESULTS)
    assert cleared(run) == ["10:10 atc.published SI-HR has come"]
    assert (run.messages[-1], run.session.decoupled) == ("11:30 UMM_03", {"SI-IT"})


def test_one_border_in_doubt_stops_the_message_that_would_name_it(day):
    assert day(ATC[0], doubt("11:29", "atc.published SI-HR")).session.decoupled == set()


def test_each_of_two_missing_books_counts_although_neither_alone_would_avert_the_step(day):
    atc = [f"14:40 atc.published border={border}" for border in ("SI-IT", "IT-GR")]
    doubts = [doubt("15:17", f"order_book.sent {party}") for party in ("GME", "HEnEx")]
    run = day(*atc, "15:05 order_book.sent", *doubts, auction="id1")
    assert run.messages == ["15:15 CRIDA_ExC_04a"]


@pytest.mark.parametrize("event", ["deadline.postponed", "bilateral.unavailable"])
def test_an_event_that_would_move_the_step_or_change_its_words_counts(day, event):
    assert day(*ATC, BOOK, doubt("13:49", event)).messages == WARNED


@pytest.mark.parametrize("event", ["atc.published SI-HR", "calculation.recovered", "ccp.failed"])
def test_one_that_could_avert_nothing_stops_nothing(day, event):
    run = day(*ATC, BOOK, doubt("13:49", event))
    assert (run.messages[2], run.alerts_of("doubt")) == ("13:50 ExC_04b", [])


def test_it_clears_once_no_final_step_is_left_for_it(day):
    run = day(doubt("10:00", "atc.published"), "12:03 results.preliminary", RESULTS)
    assert cleared(run) == ["12:03 no step is left that it could avert"]


def test_a_step_that_runs_because_of_a_declaration_does_not_wait(day):
    everything = ["decoupling.withdrawn", "results.published", "bilateral.unavailable"]
    run = day(*ATC, doubt("10:21", *everything), "10:25 decoupling.declared scope=full")
    assert "10:30 ExC_05b" in run.messages


def test_a_warning_waits_only_for_a_doubt_that_could_avert_it(day):
    lines = [ATC[0], doubt("11:00", "atc.published"), BOOK]
    assert day(*lines).messages == WARNED
    assert day(*lines).waits[:2] == ["11:15 UMM_02 waits", "11:30 UMM_02 lapsed"]
    assert day(*lines, "11:20 desk.approved message=UMM_02").messages == ["11:20 UMM_02", *WARNED]


def test_only_an_approval_that_is_given_after_it_frees_the_step(day):
    approve, raised = "{} desk.approved message=ExC_04b", doubt("13:45", "results.published")
    listed = {"approval": ["ExC_04b"]}
    assert day(*ATC, BOOK, approve.format("13:40"), raised, **listed).messages == WARNED
    again = day(*ATC, BOOK, approve.format("13:40"), raised, approve.format("13:52"), **listed)
    assert again.messages[2] == "13:52 ExC_04b"
    assert day(*ATC, BOOK, raised, approve.format("13:46")).messages[2] == "13:50 ExC_04b"


def test_the_desk_can_dismiss_it(day):
    lines = [doubt("13:45", "results.published"), "13:51 desk.dismissed doubt=2"]
    run = day(*ATC, BOOK, *lines, "13:52 desk.dismissed doubt=1")
    assert run.messages[2] == "13:52 ExC_04b"
    assert run.ignored == ["no doubt 2 is open"]


def test_a_silence_ends_a_grace_after_the_partner_is_heard(day):
    silence = doubt("13:45", "results.published", is_silence=True)
    heard = "13:51 partner.heard partner=tso grace_seconds=20"
    assert day(*ATC, BOOK, silence, heard).messages[2] == "13:51:20 ExC_04b"
    assert day(*ATC, BOOK, silence, heard, silence.replace("13:45", "13:51:10")).messages == WARNED


def test_a_silence_that_was_dismissed_is_not_raised_again_while_it_lasts(day):
    silence = doubt("13:45", "results.published", is_silence=True)
    run = day(*ATC, BOOK, silence, "13:46 desk.dismissed doubt=1", silence.replace(":45", ":47"))
    assert run.messages[2] == "13:50 ExC_04b"


def test_a_refusal_after_an_approval_needs_a_new_approval(rulebook):
    refused = "doubt.raised partner=coupling events=results.published"
    lines = [*ATC, BOOK, f"13:30 {refused}", "13:45 desk.approved message=ExC_04b"]
    assert "13:50 ExC_04b" in Day(scenario_of(rulebook, lines)).messages
    again = [*lines, f"13:49 {refused}", "13:55 desk.approved message=ExC_04b"]
    assert "13:55 ExC_04b" in Day(scenario_of(rulebook, again)).messages
