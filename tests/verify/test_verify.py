import json

import pytest

from coupling_fsm.engine.effects import Message
from coupling_fsm.engine.session import Session
from coupling_fsm.resources import MESSAGE_TEMPLATES
from coupling_fsm.rulebook.loading import load_named
from coupling_fsm.verify import checks, moves, search, verdict
from coupling_fsm.verify.relevance import Relevance
from coupling_fsm.verify.search import Share
from coupling_fsm.wording.render import Renderer
from tests.support.rulebooks import copy_of, edit, write

INDEX, EVENTS = "rulebook.yaml", "day-ahead/events.yaml"
BACKUP, FALLBACK = "day-ahead/backup.yaml", "day-ahead/fallback.yaml"
BILATERAL, ISOLATED = "day-ahead/bilateral.yaml", "day-ahead/isolated.yaml"
GIVE_UP = """  - step: 21
    name: give_up
    source: MD 2.2.1(5)
    from: final_deadline
    if: no_final_results
    send: NOTICE_NO_RESULTS
    do: {finish: no_results}
"""

PLANTED = {
    "a deadline that a postponement does not move": (
        checks.MOVES,
        2,
        FALLBACK,
        "at: results_deadline",
        "at: 13:50",
    ),
    "a template that fails for one border": (
        checks.RENDERS,
        1,
        "message_templates/en/UMM_03.jinja",
        "say.shadow_bids()",
        "{'SI-AT': 1, 'SI-IT': 2}[borders[0]]",
    ),
    "a fact that only a later track reads": (
        checks.ONCE,
        2,
        BILATERAL,
        "steps:\n",
        "steps:\n  - {step: 30, name: again, source: x, at: 15:00, if: ccp_failure, send: BSP_01, warns_of: bilateral_deadline}\n",
    ),
    "a warning that runs past its deadline": (
        checks.TIMELY,
        1,
        BACKUP,
        "until: order_book_deadline",
        "until: results_deadline",
    ),
    "a dropped final step": (checks.OUTCOME, 1, ISOLATED, GIVE_UP, ""),
    "a final step after the last deadline": (
        checks.OUTCOME,
        1,
        ISOLATED,
        "from: final_deadline",
        "from: 15:50",
    ),
    "a reopening inside the call window": (
        checks.APART,
        1,
        BILATERAL,
        "results_due: 12:30",
        "results_due: 12:30\n      window: {opens: t, closes: t + 20}",
    ),
    "call windows of two days that overlap": (
        checks.APART,
        0,
        INDEX,
        "call_opens: 08:00",
        "call_opens: 08:00 the day before",
    ),
    "results due while the book is open": (
        checks.APART,
        1,
        ISOLATED,
        "results_due: t + 30",
        "results_due: t + 15",
    ),
    "a misspelt template field": (
        checks.RENDERS,
        1,
        "message_templates/sl/ExC_04b.jinja",
        "say.orders()",
        "windw.closes",
    ),
    "a field that is sometimes empty": (
        checks.RENDERS,
        1,
        "message_templates/en/UMM_01.jinja",
        "say.orders_or_wait()",
        "window.closes | time",
    ),
    "the annex's own misprint": (
        checks.ONCE,
        1,
        BACKUP,
        "send: ExC_03b\n    carries",
        "send: ExC_03a\n    carries",
    ),
    "a warning with no condition": (checks.SILENT, 0, BACKUP, "    if: calculation_problem\n", ""),
    "a normal time after its warning": (
        checks.SILENT,
        0,
        INDEX,
        "results_normal: 12:56",
        "results_normal: 13:05",
    ),
    "a reopening that nobody is told of": (
        checks.ANNOUNCED,
        1,
        EVENTS,
        "do: [set: calculation_problem]",
        "do: {reopen_if_time_allows: {opens: 12:10, closes: 12:30}}",
    ),
    "a shadow auction in a mere warning": (
        checks.SHADOW,
        1,
        BACKUP,
        "send: UMM_02\n",
        "send: UMM_02\n    shadow_auction: morning\n",
    ),
    "bilateral coupling over a lost border": (
        checks.FINAL,
        1,
        BILATERAL,
        "    - coupled: SI-IT\n    - not: {declared_borders: SI-IT}\n    - not: {link: unavailable}\n    - any: [before: call_closes, not: book_missing, link: available]\n    - any: [before: atc_deadline, has_atc: SI-IT]\n",
        "    - not: {link: unavailable}\n",
    ),
}


@pytest.mark.parametrize(
    ("check", "departures", "file", "old", "new"), PLANTED.values(), ids=PLANTED
)
def test_a_planted_mistake_is_caught_with_a_shortest_day_that_runs(
    rulebook, tmp_path, cli, adding_only, check, departures, file, old, new
):
    ours = copy_of(rulebook, tmp_path)
    if (template := file.removeprefix("message_templates/")) != file:
        write(ours, {file: (MESSAGE_TEMPLATES / template).read_text("utf-8")})
    if departures > 1:
        adding_only("deadline.postponed", "ccp.failed", "ccp.recovered", "decoupling.declared")
    edit(ours / file, old, new)
    edit(ours / EVENTS, "event: ccp.failed", "event: ccp.failed\n    on: coupled")
    options = ["--rulebook", ours, "--auction", "da", "--save", tmp_path / "found", "--json"]
    status, out, _ = cli("verify", *options)
    (report,) = json.loads(out)["auctions"]
    assert status == 1
    assert (check, departures) in [
        (each["check"], each["departures"]) for each in report["failures"]
    ]
    assert cli("simulate", *(tmp_path / "found").iterdir()).status == 0


def test_the_scenario_shows_the_failure(rulebook, tmp_path, cli):
    ours = copy_of(rulebook, tmp_path)
    edit(ours / ISOLATED, GIVE_UP, "")
    out = cli("verify", "--rulebook", ours, "--auction", "da").out
    (tmp_path / "day.yaml").write_text(out.split("\n\n")[1])
    assert cli("simulate", tmp_path / "day.yaml", "--json").json["outcome"] is None


def test_a_shipped_rulebook_verifies(cli):
    found = cli("verify", "--rulebook", "sdac-2026", "--depth", 2, "--json").json
    assert found["passed"], "`make verify` searches the default depth, and the other rulebooks too"
    # To lack the capacity of all four borders is four departures. test_present_day.py has that day.
    too_deep = {"cancel_for_missing_atc"}
    assert {step["name"] for each in found["auctions"] for step in each["unreached"]} == too_deep


@pytest.mark.integration
def test_several_processes_find_what_one_does(cli, monkeypatch):
    def found():
        options = ["--rulebook", "sdac-2026", "--auction", "id1", "--depth", 2, "--json"]
        (report,) = cli("verify", *options).json["auctions"]
        return report.pop("states"), report

    states, alone = found()
    monkeypatch.setattr(verdict, "_PROCESSES", 3)
    monkeypatch.setattr(verdict, "_STATES_WORTH_A_PROCESS", 100)
    more_states, together = found()
    assert (together, more_states > states) == (alone, True)


def test_a_step_beyond_the_bound_is_listed(cli):
    status, out, _ = cli("verify", "--depth", 1, "--auction", "da")
    assert (status, out.count("is not reached")) == (0, 1)
    assert "step 17, isolate_for_lost_link" in out


def test_an_unfinished_search_fails(cli):
    status, out, _ = cli("verify", "--time-limit", 0)
    assert (status, out.count("unfinished because of the time limit")) == (1, 4)


@pytest.mark.parametrize(
    ("name", "auction", "depth"),
    [("bsp-2021", "da", 1), ("bsp-2021", "id1", 3), ("sdac-2026", "da", 1)],
)
def test_merging_and_putting_off_lose_no_message(monkeypatch, name, auction, depth):
    rulebook = load_named(name, None)

    def messages():
        one, seen = search.Search(rulebook.auctions[auction], Renderer(rulebook)), set()
        of_change = one.checks.of_change

        def noting(memory, before, after, happened):
            sent = [each for each in happened if isinstance(each, Message)]
            seen.update(
                (
                    m.at,
                    m.id,
                    m.variant,
                    m.borders,
                    m.details.get("bilateral"),
                    m.parties,
                    m.window,
                    m.track,
                    m.coupled_borders,
                )
                for m in sent
            )
            return of_change(memory, before, after, happened)

        one.checks.of_change = noting
        list(one.run(Share(depth)))
        return seen, one.states

    reduced, fewer = messages()
    monkeypatch.setattr(search, "facts_set_by", lambda _: None)
    monkeypatch.setattr(moves, "is_futile", lambda *_: False)
    monkeypatch.setattr(
        Relevance,
        "key",
        lambda _, s, sent, now: (s.but({"clock": now, "unsettled": True}), sent),
    )
    plain, more = messages()
    assert reduced == plain
    assert fewer < more


CARRIES_A_CAUSE = {
    INDEX: "extends: bsp-2021\nauctions: {da: {facts: {cause: {of: text}}}}",
    EVENTS: """amends: true
events:
  - event: calculation.delayed
    fields: {cause: {is: text, optional: true}}
    do: [set: calculation_problem, set: {cause: event.cause}]
""",
    BACKUP: "amends: true\nsteps: [{name: report_calculation_delay, carries: {cause: fact.cause}}]",
}


@pytest.mark.parametrize(
    ("files", "message", "condition"),
    [
        (CARRIES_A_CAUSE, "ExC_02", "'cause' in details"),
        ({INDEX: "extends: sdac-2026"}, "NOTICE_RESULTS", "gate_is_postponed"),
    ],
    ids=["a carried fact", "a gate that was postponed"],
)
def test_days_that_differ_only_in_a_messages_words_are_not_merged(
    tmp_path, cli, files, message, condition
):
    template = (MESSAGE_TEMPLATES / f"en/{message}.jinja").read_text("utf-8")
    template += f"{{% if {condition} %}}{{{{ nothing }}}}{{% endif %}}"
    ours = write(tmp_path, files | {f"message_templates/en/{message}.jinja": template})
    status, out, _ = cli("verify", "--rulebook", ours, "--auction", "da", "--depth", 1)
    assert (status, "'nothing' is undefined" in out) == (1, True)


def test_a_halts_template_is_rendered_too(tmp_path, cli):
    broken = {"message_templates/sl/NOTICE_TRADING_HALTED.jinja": "{{ hault.reason }}"}
    status, _, err = cli(
        "verify", "--rulebook", write(tmp_path, broken | {"rulebook.yaml": "extends: bsp-2021"})
    )
    assert (status, "'hault' is undefined" in err) == (2, True)


def test_merging_has_been_thought_through_for_every_field_of_a_session():
    in_the_key = {
        "track",
        "outcome",
        "books",
        "decoupled",
        "excused",
        "postponed",
        "results_due",
        "atc",
        "windows",
        "ran",
        "may_repeat",
        "sent",
        "facts",
        "extensions",
        "carried_out",
    }
    never_set_by_partners = {
        "auction",
        "delivery_day",
        "clock",
        "unsettled",
        "waiting",
        "hold",
        "needs_approval",
        "approved",
        "approvals",
        "close_request",
        "doubts",
        "doubts_raised",
        "outage",
        "grace_until",
        "withheld",
        "retracted",
        "skipped",
        "unfed",
        "assumed",
    }
    read_by_no_step = {
        "timelines",
        "reports",
        "proved",
        "shadow_auctions",
        "alerts",
        "heard",
        "offers",
        "expired",
    }
    assert {*Session.__dataclass_fields__} == in_the_key | never_set_by_partners | read_by_no_step


@pytest.mark.parametrize("shares", [2, 3])
def test_the_shares_of_a_search_together_find_all_that_it_does(rulebook, monkeypatch, shares):
    def found(*share):
        one = search.Search(rulebook.auctions["id1"], Renderer(rulebook))
        keys.clear()
        list(one.run(Share(2, *share)))
        return {*keys}

    def noting(relevance, day, now):
        key = key_of(relevance, day, now)
        keys.add((now, *key[1:]))
        return key

    keys, key_of = set(), search._key
    monkeypatch.setattr(search, "_key", noting)

    parts, whole = [found(number, shares) for number in range(shares)], found()
    assert (set().union(*parts), all(each < whole for each in parts)) == (whole, True)
