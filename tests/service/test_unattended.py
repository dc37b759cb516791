"""Days on which nobody is at the desk, and the clearing up after them."""

from datetime import timedelta

import pytest

from coupling_fsm import wiring
from coupling_fsm.engine.effects import AlertRepeated
from coupling_fsm.store import sessions
from coupling_fsm.store.mail import outbox
from tests.support.frozen import hhmm
from tests.support.setup import BOB, DESK, TRADING_DAY, at

DAYS = 3


@pytest.fixture
def backend():
    return "sqlite"


def pass_days(frozen, count):
    """Return the number of mails that the desk got on each."""
    frozen.start("00:00", auctions=None, approval=None)
    counts = []
    for number in range(1, count + 1):
        since, end = frozen.now, at("00:01", TRADING_DAY + timedelta(days=number))
        counts.append(frozen.at(end).read(outbox.count_queued, outbox.DESK, since))
    return counts


def test_such_days_leave_only_what_can_be_acted_on(frozen, cli, setup):
    frozen.feeds_have_worked = False
    counts = pass_days(frozen, DAYS)
    assert counts[-1] <= counts[1] < 100
    assert frozen.mail_to(BOB) == []
    with wiring.command_line(setup.write()) as desk, desk.board() as board:
        assert all(frozen.now < card.stored.times.expires for card in board.cards)
        # The second is there because nothing sends this service's mail.
        assert [group.newest.alert.cause for group in board.alerts] == ["expired", "mail_late"]

    config = ("-c", setup.write())
    refused = cli("close", "--expired", "--outcome", "isolated", *config)
    assert (refused.status, "id3/2021-10-12 cannot end as 'isolated'" in refused.err) == (2, True)
    closing = ("close", "--expired", "--outcome", "coupled", *config)
    assert f"Closed: {DAYS} sessions" in cli(*closing, "--auction", "da").out
    assert [each.cause for each in frozen.open_alerts].count("expired") == 3 * DAYS
    assert cli("acknowledge", "--all", *config).status == cli(*closing).status == 0
    assert all(each.is_acknowledged for each in frozen.open_alerts)
    assert frozen.read(sessions.expired) == []
    assert cli("audit", *config).status == 0


def test_one_reminder_names_all_and_comes_ever_more_rarely(frozen):
    frozen.start("09:00").desk("desk.held")
    for minute in range(0, 8 * 60, 5):
        frozen.at(at("09:00") + timedelta(minutes=minute))
    times = [each.at for each in frozen.effects(AlertRepeated)]
    assert [*map(hhmm, times[:5])] == ["09:05", "09:10", "09:15", "09:25", "09:40"]
    assert timedelta(minutes=45) <= times[-1] - times[-2] <= timedelta(minutes=65)
    last = frozen.mail_to(DESK)[-1]
    assert ("(and 3 more)" in last.subject, last.text.count("\n- ")) == (True, 3)


def test_alerts_of_one_kind_from_one_partner_are_one_with_a_count(frozen):
    frozen.start("09:00")
    for price in range(30):
        frozen.post("results.published", prices=[price])
    (alert,) = frozen.open_alerts
    assert alert.text.endswith("That is the latest of 30 like it.")
    assert len(frozen.mail_to(DESK)) == 1


def test_a_flood_of_alerts_is_gathered_into_one_mail_a_minute(frozen):
    frozen.start("08:00")
    for _ in range(30):
        frozen.desk("results.published", prices=f"{len(frozen.open_alerts)}")
    assert (len(frozen.open_alerts), len(frozen.mail_to(DESK))) == (30, 20)
    *_, gathered = mails = frozen.at("08:01").at("08:10").mail_to(DESK)
    assert (len(mails), "(and 9 more)" in gathered.subject) == (21, True)
