import json

import pytest

HEAD = "auction: da\ndelivery_day: 2021-10-13\n"
DAY = (
    HEAD
    + """\
events:
  - {at: 12:56, type: results.published}
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: 2021-10-12T08:20:00Z, type: atc.published, border: SI-IT}
  - {at: 11.40, type: atc.published, border: SI-HR}
  - {at: "12:05:30", type: order_book.sent}
"""
)


@pytest.fixture
def simulate(cli, tmp_path):
    def run(*texts, options=()):
        paths = [tmp_path / f"day{index}.yaml" for index in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return cli("simulate", *paths, *options)

    return run


def test_the_shipped_examples_pass(cli, rulebook):
    examples = sorted((rulebook.folders[0] / "examples").iterdir())
    result = cli("simulate", *examples)
    assert (result.status, result.out.count("ok  ")) == (0, len(examples))


def test_the_trace(simulate):
    trace = simulate(DAY, options=["--json"]).json
    assert (trace["outcome"], trace["held"]) == ("coupled", False)
    assert trace["messages"][1] == {
        "at": "2021-10-12T11:30:00+02:00",
        "id": "UMM_03",
        "borders": ["SI-HR"],
    }
    assert trace["shadow_auctions"][0]["results_due"] == "2021-10-12T11:55:00+02:00"
    assert trace["ignored"] == [
        {"at": "2021-10-12T11:40:00+02:00", "type": "atc.published", "reason": "SI-HR is decoupled"}
    ]


def test_a_trace_is_its_own_expectation(simulate):
    trace = simulate(DAY, options=["--json"]).out
    assert simulate(f"{DAY}expect: {trace}").status == 0


@pytest.mark.parametrize(
    ("expect", "difference"),
    [
        ("{outcome: isolated}", "outcome: expected isolated, got coupled"),
        ("{outcome: null}", "outcome: expected null, got coupled"),
        ("{held: true}", "held: expected true, got false"),
        ("{messages: []}", "messages: unexpected {at: 11:30, id: UMM_03, borders: [SI-HR]}"),
        ("{messages: [{at: 11:15, id: UMM_02}]}", "messages: missing    {at: 11:15, id: UMM_02}"),
        ("{shadow_auctions: [{border: SI-HR}]}", "shadow_auctions: missing    {border: SI-HR}"),
    ],
)
def test_a_mismatch_prints_the_difference_and_exits_1(simulate, expect, difference):
    result = simulate(f"{DAY}expect: {expect}", options=["--json"])
    assert result.status == 1
    assert difference in result.err
    assert json.loads(result.out)["outcome"] == "coupled"


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ("{at: 25:00, type: order_book.sent}", "at: impossible time '25:00'"),
        ("{at: 2021-10-12T12:00, type: order_book.sent}", "has no offset"),
        ("{type: order_book.sent}", "at: is missing"),
        ("{at: 10:00, type: atc.publish}", "Did you mean atc.published?"),
        ("{at: 10:00, type: atc.published, boarder: SI-IT}", "unknown key 'boarder'"),
        ("{at: 10:00, type: decoupling.declared, scope: full, borders: [SI-IT]}", "is not allowed"),
        ("{at: 10:00, type: outage, until: 09:00}", "is not later than `at`"),
    ],
)
def test_bad_input_exits_2_and_the_other_files_still_run(simulate, event, message):
    result = simulate(f"{HEAD}events:\n  - {event}\n", DAY, options=["--json"])
    assert result.status == 2
    assert "day0.yaml:4: " in result.err
    assert message in result.err
    assert json.loads(result.out)["outcome"] == "coupled"


def test_a_halt_can_stand_beside_an_auction_or_alone(simulate):
    halt = "  - {at: 11:20, type: continuous.halted, market: local}\n"
    beside = simulate(DAY + halt, options=["--json"]).json
    assert [message["id"] for message in beside["messages"]] == [
        "UMM_02",
        "NOTICE_TRADING_HALTED",
        "UMM_03",
    ]
    alone = simulate(f"delivery_day: 2021-10-13\nevents:\n{halt}", options=["--json"]).json
    assert (alone["auction"], alone["halted"]) == (None, ["local"])
    assert "auction: is missing" in simulate(DAY.replace("auction: da", "") + halt).err


def test_a_voiding_as_version_0_1_0_exported_it_still_runs(cli, tmp_path):
    (file := tmp_path / "day.yaml").write_text(
        "auction: da\ndelivery_day: 2021-10-13\nevents:\n"
        "  - {at: '10:00', type: atc.published, border: SI-IT}\n"
        "  - {at: '10:01', type: desk.voided, event: atc.published, border: SI-IT, bars_repeats: false}\n"
    )
    assert cli("simulate", file, "--json").json["held"]
