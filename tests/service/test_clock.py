"""A wall clock that jumps does not drag market time with it."""

from datetime import UTC, datetime, timedelta

import pytest

from coupling_fsm import wiring
from coupling_fsm.service.writing.status import NodeStatus
from coupling_fsm.store import sessions
from tests.support.served import ServeProcess
from tests.support.setup import at, eventually
from tests.support.subscriber import Subscriber
from tests.support.wall_clock import WallClock

DAY, UNTIL_13_55 = timedelta(days=1), timedelta(minutes=65)
ON_TIME = ["13:00 UMM_01", "13:20 ExC_03b", "13:50 ExC_04b"]


@pytest.fixture
def backend():
    """On PostgreSQL, a command would not find the frozen service."""
    return "sqlite"


@pytest.fixture
def at_12_50(frozen):
    frozen.start().post_atc()
    frozen.at("12:05").post("order_book.sent")
    return frozen.at("12:50")


@pytest.fixture
def clock(cli, setup):
    return lambda command: cli("clock", command, "-c", setup.write())


def causes(frozen):
    return {each.cause for each in frozen.open_alerts}


def jump(frozen, by):
    frozen.wall_is_ahead_by = by
    frozen.tick()


@pytest.mark.parametrize("by", [UNTIL_13_55, DAY, -DAY, timedelta(seconds=6)])
def test_a_jump_that_is_put_right_moves_no_deadline(at_12_50, by):
    frozen = at_12_50
    jump(frozen, by)
    assert (causes(frozen), frozen.status.keeps_deadlines) == ({"clock_jumped"}, False)
    frozen.at("12:50:03")
    jump(frozen, timedelta())
    assert (causes(frozen), frozen.status.keeps_deadlines) == (set(), True)
    frozen.desk("desk.released")
    assert frozen.at("13:51").messages == ON_TIME


def test_while_it_lasts_steps_wait_and_events_and_the_desk_count_at_the_true_time(
    at_12_50, cli, setup
):
    frozen = at_12_50
    frozen.wall_is_ahead_by = UNTIL_13_55
    assert cli("note", "Before the service has noticed", *setup.session_options()).status == 0
    assert frozen.at("13:05").post("calculation.delayed") == "applied"
    assert cli("note", "After it has", *setup.session_options()).status == 0
    assert (frozen.messages, frozen.session.clock < at("13:06")) == ([], True)


@pytest.mark.parametrize(("then", "is_in_doubt"), [(DAY, True), (timedelta(), False)])
def test_a_restart_keeps_the_true_time(at_12_50, then, is_in_doubt):
    frozen = at_12_50
    jump(frozen, DAY)
    frozen.wall_is_ahead_by = then
    frozen.start("12:50:10").tick()
    assert (frozen.status.market_now(), "clock_jumped" in causes(frozen)) == (
        at("12:50:10"),
        is_in_doubt,
    )


def test_an_operator_can_confirm_the_new_time(at_12_50, clock):
    frozen = at_12_50
    assert "not in doubt" in clock("confirm").err
    jump(frozen, timedelta(minutes=20))
    assert "from 2021-10-12 12:50 CEST to 2021-10-12 13:10" in clock("confirm").out
    frozen.tick()
    assert (frozen.status.market_now(), frozen.status.keeps_deadlines) == (at("13:10"), True)
    assert (bool(frozen.session.hold), frozen.messages) == (True, [])


@pytest.mark.parametrize("by", [UNTIL_13_55, DAY])
@pytest.mark.parametrize("way", ["undo", "confirm"])
def test_a_wrong_confirmation_can_be_taken_back(at_12_50, clock, cli, setup, by, way):
    frozen = at_12_50
    jump(frozen, by)
    clock("confirm")
    frozen.at("12:51")
    assert frozen.session.waiting or frozen.session.expired
    if way == "confirm":
        jump(frozen, timedelta())
    assert clock(way).status == 0
    frozen.tick()
    jump(frozen, timedelta())
    assert dict(frozen.at("12:52").session.timelines)["results"] == "normal"
    assert "expired" not in [each.cause for each in frozen.open_alerts if "10-13" in each.stream]
    assert frozen.desk("desk.released") is None
    assert frozen.at("13:51").messages == ON_TIME
    assert cli("audit", "-c", setup.write()).status == 0
    file = setup.folder / "replay.yaml"
    file.write_text(cli("report", *setup.session_options(), "--format", "scenario").out)
    assert cli("simulate", file).status == 0


@pytest.fixture
def other(at_12_50):
    """The status of a second node, and a function that has it commit."""
    frozen, status = at_12_50, NodeStatus(wiring.TIMING)
    _, writer, start = wiring.core(frozen.config, frozen.database, status, lambda _: None)
    start()
    return status, writer.run_due_steps


@pytest.mark.parametrize("by", [UNTIL_13_55, -UNTIL_13_55])
@pytest.mark.parametrize(
    ("seen_by_both", "missed", "then"),
    [(0, 1, 0), (0, 1, 2), (1, 0, 1), (1, 0, -1)],
    ids=["put right", "jumps further", "jumps again", "jumps the other way"],
)
def test_a_node_that_has_missed_a_move_of_the_clock_keeps_the_true_time(
    at_12_50, other, by, seen_by_both, missed, then
):
    frozen, (status, commit) = at_12_50, other
    jump(frozen, seen_by_both * by)
    commit()
    jump(frozen, missed * by)
    frozen.wall_is_ahead_by = then * by
    commit()
    assert (status.real_now(), status.market_now() < at("12:50:01")) == (frozen.now, True)


def test_a_node_that_has_missed_a_jump_follows_its_confirmation(at_12_50, other, clock):
    frozen, (status, commit) = at_12_50, other
    jump(frozen, timedelta(minutes=20))
    clock("confirm")
    commit()
    assert (status.real_now() - frozen.now, status.keeps_deadlines) == (timedelta(minutes=20), True)


def test_a_start_on_a_wrong_clock_can_be_taken_back(frozen, clock):
    frozen.start().post_atc()
    frozen.at("11:00").wall_is_ahead_by = DAY
    frozen.start("11:00:05").kill()
    frozen.wall_is_ahead_by = timedelta()
    frozen.start("11:00:20").tick()
    assert ("clock_behind" in causes(frozen), frozen.status.keeps_deadlines) == (True, False)
    clock("confirm")
    frozen.at("11:01").desk("desk.released")
    assert frozen.session.windows[0].stage == "open"
    assert frozen.at("12:21").messages == ["12:20 ExC_03a"]
    tomorrow = frozen.read(sessions.find, "da", at("12:00").date() + 2 * DAY).session
    assert (tomorrow.hold, tomorrow.waiting, tomorrow.windows[0].stage) == (
        None,
        set(),
        "announced",
    )


def test_a_real_process_in_live_mode_stays_reachable_and_tells_its_monitors(setup, smtp):
    with WallClock() as wall, Subscriber() as on_call, ServeProcess(setup) as serve:
        serve.environment = wall.environment
        serve.start(None, on_call=on_call.settings)
        wall.set(DAY.total_seconds())
        eventually(lambda: any("clock has jumped" in subject for subject in smtp.alerts()))
        eventually(lambda: "clock_jumped" in [each["data"]["cause"] for each in on_call.taken])
        assert "coupling_fsm_ready 0.0" in serve.metrics()
        assert serve.get("/readyz").status_code == 200
        assert serve.post("continuous.halted", market="local").json()["status"] == "applied"
        since = datetime.fromisoformat(serve.books()["local"]["halt"]["since"])
        assert since <= datetime.now(UTC)
        wall.set(0)
        eventually(lambda: "coupling_fsm_ready 1.0" in serve.metrics())
