"""A rulebook's own events and facts, and all that follows from declaring them."""

import jsonschema
import pytest

from coupling_fsm.engine.what_if.forecast import averted_by, forecast
from coupling_fsm.errors import InputError
from coupling_fsm.rulebook.loading import load_rulebook
from coupling_fsm.testing import Rulebook
from tests.support.days import ATC, BOOK, Day, scenario_of
from tests.support.rulebooks import WITH_CABLES, edit, write
from tests.support.setup import at

INDEX, EVENTS, FALLBACK = "rulebook.yaml", "day-ahead/events.yaml", "day-ahead/fallback.yaml"


@pytest.fixture
def ours(tmp_path):
    return write(tmp_path / "ours", WITH_CABLES)


def test_its_events_set_facts_that_a_repeating_step_reads_and_tells(ours):
    session = Rulebook(ours).start("da", "2026-01-15").advance_to("09:00")
    session.post("cable.tripped", line="SI-AT", megawatts="450.5", back_at="11:00")
    session.post("cable.tripped", line="SI-HR", megawatts=90)
    session.post("cable.mended", line="SI-HR")
    session.advance_to("10:05").post("cable.tripped", line="SI-IT", megawatts=1)
    assert [(str(each), each.borders) for each in session.messages] == [
        ("09:00 CABLE_TRIPPED", ()),
        ("09:00 CABLE_TRIPPED", ()),
        ("10:00 UMM_03a", ("SI-AT",)),
        ("10:05 CABLE_TRIPPED", ()),
        ("10:05 UMM_03a", ("SI-IT",)),
    ]
    assert session.messages[0].text().startswith("SI-AT has lost 450.5 MW, until 11:00 CET.\n")


def test_a_time_that_must_be_ahead_is_ignored_once_it_has_passed(ours):
    session = Rulebook(ours).start("da", "2026-01-15").advance_to("09:00")
    answer = session.post("cable.tripped", line="SI-AT", megawatts=1, back_at="08:59")
    assert (answer.reason, session.messages) == ("08:59 CET has passed", [])


def test_an_event_needs_no_more_than_its_effect(tmp_path):
    rule = "{event: auction.cancelled, do: {finish: no_results}, send: NOTICE_NO_RESULTS}"
    write(tmp_path, {INDEX: "extends: sdac-2026", EVENTS: f"amends: true\nevents: [{rule}]"})
    session = Rulebook(tmp_path).start("da", "2026-01-15").advance_to("09:00")
    session.post("auction.cancelled")
    assert (session.outcome, *map(str, session.messages)) == (
        "no_results",
        "09:00 NOTICE_NO_RESULTS",
    )
    assert "Order book open" not in session.messages[0].text()


def test_an_events_message_names_the_borders_that_it_decouples(ours):
    acts = "do: [set: {cables_out: event.line}, decouple: cables_out]"
    tells = "send: UMM_03a\n    carries: {borders: just_decoupled}"
    edit(ours / EVENTS, "do: [remove: {cables_out: event.line}]", f"{acts}\n    {tells}")
    session = Rulebook(ours).start("da", "2026-01-15")
    session.post("cable.mended", line="SI-AT")
    assert session.messages[0].borders == ("SI-AT",)


def test_the_forecast_knows_the_cause_and_what_would_avert_it(ours):
    trips = [f"09:00 cable.tripped line={line} megawatts=1" for line in ("SI-AT", "SI-HR")]
    run = Day(scenario_of(load_rulebook(ours), [*ATC, BOOK, *trips]))
    assert run.because("UMM_03a") == ["a cable is out: SI-AT, SI-HR"]
    early = Day(scenario_of(load_rulebook(ours), trips))
    about = (early.scenario.auction, early.until("09:30"), at("09:30"))
    remedies = averted_by(*about, forecast(*about)[0])
    assert [(each.type, each["line"]) for each in remedies] == [
        ("cable.mended", "SI-AT"),
        ("cable.mended", "SI-HR"),
    ]


def test_the_tools_for_its_author_know_them(ours, cli):
    assert "cable.tripped" in cli("timetable", "--rulebook", ours, "--auction", "da").out
    changes = "\n".join(cli("diff", "bsp-2021", ours, "--json").json["changes"]["da"])
    assert "The fact 'cables out' is new" in changes
    assert "The event cable.mended is new: remove its line from cables out" in changes

    day = {
        "delivery_day": "2026-01-15",
        "events": [{"at": "9:00", "type": "cable.mended", "line": "A"}],
    }
    for kind, file in (("scenario", day), ("timeline", {"steps": [{"if": "cables_out"}]})):
        jsonschema.validate(file, cli("schema", kind, "--rulebook", ours).json)
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(file, cli("schema", kind).json)


def test_verify_tries_them(ours, cli, adding_only):
    adding_only("cable.tripped", "cable.mended")
    edit(ours / EVENTS, "    repeats: true\n", "")
    found = cli("verify", "--rulebook", ours, "--auction", "da", "--depth", 2)
    assert (found.status, "CABLE_TRIPPED goes out again" in found.out) == (1, True)


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        (EVENTS, "line: border\n", "line: bordr\n", "Did you mean border"),
        (EVENTS, "add: {cables_out", "add: {cable_out", "Did you mean cables_out"),
        (
            EVENTS,
            "add: {cables_out: event.line",
            "add: {cables_out: event.lin",
            "Did you mean line",
        ),
        (EVENTS, "add: {cables_out: event.line", "add: {cables_out: event.megawatts", "same kind"),
        (EVENTS, "add: {cables_out: event.line", "add: {cables_out: SI-XX", "unknown border"),
        (EVENTS, "add: {cables_out: event.line}", "set: cables_out", "is not a flag"),
        (EVENTS, "add: {cables_out: event.line}", "record_atc", "cannot take this event"),
        (EVENTS, "until: event.back_at", "until: event.back", "unknown field"),
        (EVENTS, "megawatts: number", "auction: number", "this name is taken"),
        (EVENTS, "event: cable.mended", "event: desk.mended", "not a partner's to send"),
        (EVENTS, "event: cable.mended", "event: Mended", "cannot be an event type"),
        (
            EVENTS,
            "events:",
            "events:\n  - {event: atc.publishd, do: record_atc}",
            "Did you mean atc.published",
        ),
        (FALLBACK, "if: cables_out", "if: event.line", "needs an event"),
        (FALLBACK, "if: cables_out", "if: {cables_out: SI-XX}", "unknown border"),
        (FALLBACK, "if: cables_out", "if: os.system", "unknown condition"),
        (FALLBACK, "repeats_after: cable.tripped", "repeats_after: cable.trips", "Did you mean"),
        (EVENTS, "add: {cables_out: event.line", "add: {exit_reasons: evnt.line", "as mere text"),
        (EVENTS, "event: cable.mended", "event: cable.tripped", "a second item"),
        (INDEX, "cables_out:", "atc_missing:", "this name is taken"),
    ],
)
def test_a_mistake_is_reported_at_its_line(ours, file, old, new, said):
    line = edit(ours / file, old, new) - new.endswith("\n")
    with pytest.raises(InputError) as error:
        load_rulebook(ours)
    problem = error.value.problems[0]
    assert (problem.file, problem.line, said in str(problem)) == (str(ours / file), line, True)
