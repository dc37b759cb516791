import csv
import io
from datetime import timedelta

import pytest

from tests.support.setup import TRADING_DAY


@pytest.fixture
def summary(frozen, cli, setup):
    """Three days on which Italy is ever later, until its ATC never comes."""
    frozen.start()
    for count, italy in enumerate(["10:15", "11:20", None]):
        frozen.trading_day = TRADING_DAY + timedelta(days=count)
        frozen.delivery_day = str(frozen.trading_day + timedelta(days=1))
        frozen.at("10:10").post_atc(["SI-AT", "SI-HR"])
        if italy:
            frozen.at(italy).post("atc.published", partner=1, border="SI-IT")
        frozen.at("12:01").desk("order_book.sent")
        frozen.at("12:50").post("results.published")
    return lambda *words: cli("summary", "-c", setup.folder / "config.yaml", *words)


def test_it_sums_up_outcomes_margins_and_messages(summary):
    found = summary("--from", "2021-10-13", "--to", "2021-10-15", "--json").json
    (auction,) = found["auctions"]
    assert auction["outcomes"] == [
        {"outcome": "coupled", "title": "Market coupling", "sessions": 3}
    ]
    assert (auction["messages"], auction["recipients"]) == ({"UMM_02": 2, "UMM_03": 1}, 6)
    events = {each["event"]: each for each in found["events"]}
    assert events["atc.published SI-IT"]["missed"] == 1
    assert events["atc.published SI-IT"]["sources"] == [
        {"from": "partner italy", "came": 2, "late": 1, "most_late_seconds": 3600}
        | {"median_margin_seconds": 600, "least_margin_seconds": 600}
    ]
    assert [each["from"] for each in events["order_book.sent BSP"]["sources"]] == ["desk"]
    assert "days without: 1" in summary().out

    rows = list(csv.DictReader(io.StringIO(summary("--format", "csv").out.lstrip("\ufeff"))))
    keys = ("delivery_day", "decoupled", "atc.published SI-IT margin_seconds")
    assert [[row[key] for key in keys] for row in rows] == [
        ["2021-10-13", "", "4500"],
        ["2021-10-14", "", "600"],
        ["2021-10-15", "SI-IT", ""],
    ]
    assert summary("--from", "2021-10-15", "--to", "2021-10-13").status == 2
    assert "No session" in summary("--from", "2020-01-01", "--to", "2020-01-31").out


def test_a_voided_report_does_not_count_and_an_assumed_one_is_not_missed(frozen, cli, setup):
    setup.settings["partners"][0]["may_send"] = ["atc.published"]
    frozen.start().at("10:00").post_atc()
    frozen.at("10:05").desk("desk.voided", event="atc.published", border="SI-IT")
    frozen.desk("desk.released")
    frozen.at("10:30").post_atc(["SI-IT"])
    frozen.at("16:00")
    (session,) = cli("summary", "-c", setup.write(), "--json").json["sessions"]
    events = {each["event"]: each for each in session["events"]}
    assert (session["outcome"], events["atc.published SI-IT"]["late_seconds"]) == ("assumed", 600)
    assert not any(each["is_missed"] for each in session["events"])


def test_nothing_is_missed_of_an_auction_that_was_called_off_before_it_was_due(frozen, cli, setup):
    frozen.auction = "id1"
    frozen.start(auctions=["id1"]).at("13:00").post("decoupling.declared", scope="full")
    frozen.at("16:00")
    assert not any(
        e["missed"] for e in cli("summary", "-c", setup.write(), "--json").json["events"]
    )
