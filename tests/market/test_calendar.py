from datetime import date, timedelta

import pytest

from coupling_fsm.market.calendar import is_working_day

# Annex 1 of BSP's market definition 2.8: the days of 2021 on which a bank is closed.
SLOVENIA = "1.1 2.1 8.2 2.4 4.4 5.4 27.4 1.5 2.5 25.6 15.8 31.10 1.11 25.12 26.12"
ITALY = "1.1 6.1 2.4 4.4 5.4 25.4 1.5 2.6 29.6 14.8 15.8 1.11 2.11 8.12 24.12 25.12 26.12 31.12"


@pytest.fixture
def calendar(cli):
    return lambda *arguments: cli("calendar", *arguments, "--json").json


@pytest.mark.parametrize("changes", [{}, {"listed": {}}], ids=["listed", "derived"])
def test_the_working_days_of_2021_are_those_of_the_annex(rulebook, changes):
    rules = rulebook.clearing.bank_holidays.model_copy(update=changes)
    closed = {*SLOVENIA.split(), *ITALY.split()}
    year = [date(2021, 1, 1) + timedelta(days=count) for count in range(365)]
    assert [day for day in year if is_working_day(rules, day)] == [
        day for day in year if day.weekday() < 5 and f"{day.day}.{day.month}" not in closed
    ]


def test_a_weekend_and_two_holidays_put_the_statements_off(calendar):
    assert calendar("2021-10-31", "--outcome", "isolated")["clearing"] == {
        "statements_due": "2021-11-03T16:40:00+01:00",
        "complaints_due": "2021-11-03T17:25:00+01:00",
        "replies_due": "2021-11-03T18:10:00+01:00",
        "settlement_day": "2021-11-04",
        "debtors_pay_by": "2021-11-04T08:30:00+01:00",
        "creditors_paid_by": "2021-11-04T15:30:00+01:00",
        "working_days": "listed",
    }


def test_another_year_is_derived_with_its_own_good_friday(calendar):
    clearing = calendar("2026-04-03")["clearing"]
    assert clearing["statements_due"] == "2026-04-02T16:15:00+02:00"
    assert (clearing["settlement_day"], clearing["working_days"]) == ("2026-04-07", "derived")


def test_no_results_have_no_statements(calendar):
    assert calendar("2021-10-13", "--outcome", "no_results")["clearing"] is None


@pytest.mark.parametrize(
    ("day", "hours", "first_names", "id3"),
    [
        ("2021-10-13", 24, ["00-01", "01-02", "02-03", "03-04"], ["13", "24"]),
        ("2021-03-28", 23, ["00-01", "01-02", "03-04", "04-05"], ["12", "23"]),
        ("2021-10-31", 25, ["00-01", "01-02", "02-03a", "02-03b"], ["14", "25"]),
    ],
)
def test_the_products_of_a_day(calendar, day, hours, first_names, id3):
    found = calendar(day)
    assert (found["hours"], found["quarter_hours"]) == (hours, 4 * hours)
    assert [product["name"] for product in found["products"][:4]] == first_names
    assert found["products"][-1]["quarters"][3]["name"] == "23-24 Q4"
    assert found["auctions"]["id3"]["products"][::11] == id3


def test_in_spring_one_hour_runs_from_one_to_three(calendar):
    hour = calendar("2021-03-28")["products"][1]
    assert (hour["start"], hour["end"]) == (
        "2021-03-28T01:00:00+01:00",
        "2021-03-28T03:00:00+02:00",
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["2021-02-29"], "DELIVERY_DAY: '2021-02-29' is not a day"),
        (["2150-01-01"], "DELIVERY_DAY: the public holidays of SI in 2149 are not known"),
        (
            ["2021-10-13", "--outcome", "fine"],
            "Use one of: coupled, bilateral, isolated, no_results",
        ),
    ],
)
def test_bad_input_names_the_field_and_what_is_allowed(cli, arguments, message):
    refused = cli("calendar", *arguments)
    assert (refused.status, message in refused.err) == (2, True)
