import asyncio
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pendulum
import pytest
from freezegun import freeze_time

from coupling_fsm.testing import Answer, InputError, Rulebook
from tests.support.manual import blocks
from tests.support.rulebooks import write
from tests.support.setup import BORDERS, DELIVERY_DAY, ZONE


def test_looking_at_a_deadline_does_not_make_an_event_late(market_rulebook):
    session = market_rulebook.start("da", DELIVERY_DAY).advance_to("11:15")
    assert [str(each) for each in session.messages] == ["11:15 UMM_02"]
    for border in BORDERS:
        session.post("atc.published", border=border)
    assert session.messages == []
    assert session.post("order_book.sent") == Answer("ignored", "the call window has not closed")
    assert session.run_to_the_end().outcome == session.trace["outcome"] == "no_results"
    assert session.now.isoformat() == "2021-10-12T15:40:00+02:00"


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        (lambda session: Rulebook("nowhere"), "there is no rulebook"),
        (lambda session: Rulebook().start("xx", DELIVERY_DAY), "unknown auction"),
        (lambda session: session.post("atc.published", border="SI-HU"), "unknown border"),
        (lambda session: session.post("atc.published", bordr="SI-HR"), "Did you mean border"),
        (lambda session: session.advance_to("11:00"), "is over"),
        (lambda session: session.advance_to(datetime(2021, 10, 12, 13)), "has no offset"),  # noqa: DTZ001
        (lambda session: session.messages[0].text("de"), "unknown language"),
    ],
)
def test_a_slip_is_named(market_rulebook, slip, cause):
    with pytest.raises(InputError, match=cause):
        slip(market_rulebook.start("da", DELIVERY_DAY).advance_to("11:20"))


def test_the_frozen_clock_avoids_freezeguns_traps(market_clock):
    market_clock.move_to(pendulum.datetime(2021, 10, 31, 0, 30).in_timezone(ZONE))
    market_clock.tick(3600)
    assert market_clock.now().astimezone(ZoneInfo(ZONE)).isoformat() == "2021-10-31T02:30:00+01:00"
    assert pendulum.now("UTC") == market_clock.now()
    asyncio.run(asyncio.wait_for(asyncio.sleep(0.01), 60))


@pytest.mark.integration
def test_scenario_files_are_tests_with_a_readable_difference(pytester):
    good = blocks("scenarios.md", "yaml")[0]
    files = {
        "later.yaml": "extends: bsp-2021\nauctions: {da: {times: {atc_warning: 11:10}}}",
        "days/wrong.yaml": good,
        "days/right.yml": good.replace("11:15", "11:10"),
        "days/own-rulebook.yaml": good + "rulebook: bsp-2021",
        "days/broken.yaml": good.replace("SI-AT", "SI-XX"),
        "days/bare.json": '{"auction": "da", "delivery_day": "2021-10-13", "events": []}',
    }
    write(pytester.path, files)
    result = pytester.runpytest_subprocess("--coupling-rulebook=later.yaml")
    result.assert_outcomes(passed=2, failed=2, skipped=1)
    result.stdout.fnmatch_lines(
        [
            "*broken.yaml:5: border: unknown border 'SI-XX'",
            "messages: missing    {at: 11:15, id: UMM_02, borders: [[]SI-HR]}",
            "messages: unexpected {at: 11:10, id: UMM_02, borders: [[]SI-HR]}",
            "  11:10:00  message   UMM_02 for SI-HR (step 5)",
        ]
    )


def test_freezeguns_own_object_is_a_clock():
    rulebook = Rulebook()
    with freeze_time("2021-10-12 09:00:00") as frozen:
        session = rulebook.start("da", "2021-10-13", clock=frozen)
        frozen.tick(15 * 60)
        assert ([str(each) for each in session.messages], session.track) == (
            ["11:15 UMM_02"],
            "coupled",
        )
        assert session.advance_to("12:40").track == "isolated"
        assert datetime.now(UTC).isoformat() == "2021-10-12T10:40:00+00:00"
    with pytest.raises(InputError, match="as frozen"):
        rulebook.start("da", "2021-10-13", clock=freeze_time("2021-10-12"))
