"""A restore loses what the partners were told was stored, so it is no outage like others."""

import shutil

import pytest

from coupling_fsm.store import sessions
from coupling_fsm.store.mail import notifications
from tests.support.served import ForkedProcess
from tests.support.setup import eventually


@pytest.fixture
def restore(cli, setup, backend, request):
    """Back up now, and return what restores that."""

    def back_up():
        file = setup.folder / "backup.db"
        assert cli("backup", file, "-c", setup.write()).status == 0

        def put_back():
            if backend == "sqlite":
                new = f"sqlite:///{shutil.copy(file, setup.folder / f'{next(numbers)}.db')}"
            else:
                new = request.getfixturevalue("postgres").new_database()
                assert cli("db", "copy", f"sqlite:///{file}", new).status == 0
            setup.settings["database"] = new

        return put_back

    numbers = iter(range(9))
    return back_up


def test_a_backup_of_seconds_ago_that_lacks_the_results_causes_no_decoupling(frozen, restore):
    frozen.start().post_atc()
    frozen.at("12:05").post("order_book.sent")
    frozen.at("13:45")
    put_back = restore()
    frozen.at("13:45:10").post("results.published")
    put_back()
    assert frozen.start("13:45:25").at("14:00").messages == ["13:00 UMM_01", "13:20 ExC_03b"]
    (alert,) = [each for each in frozen.open_alerts if each.key == "restored"]
    assert "from 2021-10-12 13:45 CEST to " in alert.text
    assert "halts included" in alert.text


def test_it_holds_sessions_whose_watch_has_not_begun_and_only_at_the_first_start(frozen, restore):
    frozen.start("2021-10-11T23:00+02:00", auctions=["da", "id1"], catch_up="send")
    put_back = restore()
    frozen.at("09:00").post_atc()
    put_back()
    frozen.start("09:10")
    running = frozen.read(sessions.running)
    assert (len(running), all(each.session.hold for each in running)) == (2, True)
    frozen.desk("desk.released")
    assert frozen.start("09:10:05").session.hold is None


def test_no_sequence_number_is_used_twice_even_after_restoring_twice(frozen, restore):
    put_back, seen = frozen.start().at("08:30") and restore(), {}
    for minute, reason in enumerate(["first", "second", "third"]):
        frozen.at(f"09:0{minute}:30").post("continuous.halted", market="local", reason=reason)
        for each in frozen.read(notifications.after, 0, 100):
            assert seen.setdefault(each["sequence"], each) == each
        put_back()
        frozen.start(f"09:0{minute + 1}")
    assert [each["type"] for each in seen.values()].count("market.halted") == 3
    assert [*seen] == sorted(seen)


def test_serve_can_be_told_of_a_restore_by_other_means(setup, smtp, subscriber):
    with ForkedProcess(setup) as serve:
        serve.start("08:30").kill()
        serve.options = ["--restored"]
        serve.start("08:30:05")
        eventually(lambda: any("was restored" in subject for subject in smtp.alerts()))
        eventually(lambda: subscriber.told[-1:] == ["08:30 service.restored"])
        assert all(each.session.hold for each in serve.read(sessions.running))


@pytest.mark.parametrize("backend", ["sqlite"])
def test_it_holds_each_later_day_that_could_have_been_reported_early(frozen, restore):
    frozen.start("09:00")
    restore()()
    frozen.start("09:10").at("2021-10-19T00:01+02:00")
    days = frozen.read(sessions.delivering, frozen.trading_day)
    assert [each.session.hold is not None for each in days] == [True] * 7 + [False]
