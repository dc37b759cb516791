import resource
import time

import pytest

from coupling_fsm import engine
from coupling_fsm.service.writing.status import SessionFault
from coupling_fsm.store import schema
from coupling_fsm.store.mail import outbox
from coupling_fsm.store.sessions import journal
from tests.support.served import ForkedProcess
from tests.support.setup import BOB, DELIVERY_DAY, at, eventually


def open_alerts(frozen):
    return [(alert.stream, alert.cause) for alert in frozen.open_alerts]


def test_a_session_that_raises_stalls_no_other_and_is_held_when_it_recovers(frozen, monkeypatch):
    def fails_for_id3(auction, session, until, advance=engine.advance):
        return 1 / 0 if auction.name == "id3" else advance(auction, session, until)

    frozen.start("07:00", auctions=["da", "id3"], desk=[]).at("09:40")
    with monkeypatch.context() as patch:
        patch.setattr(engine, "advance", fails_for_id3)
        frozen.at("10:00").post("decoupling.risk", scope="full")
        frozen.at("10:01")
    assert [mail.id for mail in frozen.mail_to(BOB)] == ["ExC_03b"]
    assert ("id3/2021-10-12", "session_fault") in open_alerts(frozen)

    frozen.at("10:02")
    assert ("id3/2021-10-12", "held") in open_alerts(frozen)
    assert ("id3/2021-10-12", "session_fault") not in open_alerts(frozen)
    assert len(frozen.mail_to(BOB)) == 1


def test_an_event_that_a_fault_has_lost_causes_no_decoupling(frozen, monkeypatch):
    frozen.start("07:00").at("10:20")
    with monkeypatch.context() as patch:
        patch.setattr(engine, "apply", lambda *_: 1 / 0)
        with pytest.raises(SessionFault):
            frozen.post_atc()
    frozen.at("12:00")
    assert (frozen.messages, bool(frozen.session.hold)) == ([], True)


def test_a_session_that_cannot_be_read_does_not_stop_a_start(frozen):
    frozen.start("07:00", auctions=["da", "id3"])
    with frozen.database.writing() as db:
        db.execute(schema.sessions.update().filter_by(stream="id3/2021-10-12").values(state="{"))
    frozen.start("07:01").at("07:02")
    assert open_alerts(frozen) == [("id3/2021-10-12", "session_fault")]
    assert frozen.post_atc(["SI-IT"]) == ["applied"]


def test_a_clock_that_jumps_ahead_alerts_and_holds(frozen):
    frozen.start("09:00")
    frozen.jump("11:40")
    frozen.tick()
    assert ("service", "outage") in open_alerts(frozen)
    assert frozen.messages == []


def test_a_clock_that_goes_back_alerts_and_strands_no_mail(frozen):
    wanted = outbox.Wanted((outbox.MARKET,), 100, False, [])
    frozen.start("07:00", desk=[]).at("11:15:01")
    frozen.jump("10:15")
    frozen.tick()
    assert ("service", "clock_behind") in open_alerts(frozen)
    with frozen.database.leasing() as db:
        assert outbox.next_batch(db, wanted, frozen.now).label == "UMM_02"
    frozen.jump("11:15:02")
    frozen.tick()
    assert ("service", "clock_behind") not in open_alerts(frozen)


def test_a_suspended_process_wakes_to_an_outage(setup, smtp, limits):
    limits(outage_limit=1)
    with ForkedProcess(setup) as serve:
        serve.start("10:10").freeze_at(at("11:31"))
        time.sleep(1.1)
        serve.thaw()
        eventually(lambda: any("is held" in subject for subject in smtp.alerts()))
    assert smtp.ids() == []


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux can limit another process")
def test_a_full_disk_alerts_without_the_database_and_loses_nothing(setup, smtp):
    with ForkedProcess(setup) as serve:
        serve.start("10:20")
        limits = resource.prlimit(serve.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(serve.process.pid, resource.RLIMIT_FSIZE, (1, limits[1]))
        assert serve.post("atc.published", border="SI-IT", webhook_id="1").status_code == 503
        eventually(lambda: any("cannot use its database" in subject for subject in smtp.alerts()))
        assert serve.get("/readyz").status_code == 503
        assert "coupling_fsm_ready 0.0" in serve.metrics()

        resource.prlimit(serve.process.pid, resource.RLIMIT_FSIZE, limits)
        assert (
            serve.post("atc.published", border="SI-IT", webhook_id="1").json()["status"]
            == "applied"
        )


@pytest.mark.parametrize("backend", ["postgres"])
def test_the_database_goes_away_and_returns(served, smtp, postgres):
    served.start("10:20").post_atc(["SI-AT"])
    postgres.crash()
    try:
        assert served.post("atc.published", border="SI-IT").status_code == 503
        eventually(lambda: any("cannot use its database" in subject for subject in smtp.alerts()))
    finally:
        postgres.start()
    eventually(lambda: served.post("atc.published", border="SI-IT").status_code == 200)
    eventually(lambda: any("No event could be stored" in subject for subject in smtp.alerts()))
    assert [entry.input.type for entry in served.read(journal.entries, f"da/{DELIVERY_DAY}")] == [
        "atc.published",
        "outage.began",
        "outage.ended",
        "atc.published",
    ]
