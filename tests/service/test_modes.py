import shutil

import pytest

from coupling_fsm import wiring
from coupling_fsm.errors import InputError
from coupling_fsm.service.startup import Drill
from coupling_fsm.service.writing.status import NodeStatus
from tests.support.setup import ANA, BOB, DESK, at


@pytest.fixture
def backend():
    return "sqlite"


def market_mail(frozen, address):
    return [mail.subject for mail in frozen.mail_to(address) if mail.id]


def test_in_observe_mode_only_the_desk_hears(frozen):
    frozen.start("07:00", mode="observe").at("11:16")
    assert frozen.mail_to(ANA) == frozen.mail_to(BOB) == []
    assert [subject[:18] for subject in market_mail(frozen, DESK)] == ["[OBSERVE] [UMM_02]"]


@pytest.mark.parametrize(("time", "is_held"), [("09:00", False), ("11:20", True)])
def test_going_live_holds_the_sessions_under_watch(frozen, time, is_held):
    frozen.start("07:00", mode="observe").at(time)
    frozen.start(f"{time}:05", mode="live").at("11:40")
    assert (frozen.session.hold is not None, frozen.mail_to(BOB) == []) == (is_held, is_held)


def test_a_changed_approval_list_reaches_the_running_session(frozen):
    frozen.start("07:00").at("08:00")
    frozen.start("08:01", approval=["UMM_03"]).at("11:40")
    assert frozen.messages == ["11:15 UMM_02"]


def test_a_session_keeps_the_rulebook_that_it_began_with(frozen, rulebook, tmp_path):
    index = shutil.copytree(rulebook.folders[0], tmp_path / "ours") / "rulebook.yaml"
    frozen.start("07:00", rulebook="ours")
    index.write_text(index.read_text().replace("atc_warning: 11:15", "atc_warning: 11:05"))
    frozen.start("07:01").at("2021-10-13T11:20+02:00")

    assert frozen.messages[0] == "11:15 UMM_02"
    frozen.delivery_day = "2021-10-14"
    assert frozen.messages == ["11:05 UMM_02"]


def test_a_live_database_refuses_a_drill(frozen):
    frozen.start("07:00")
    with pytest.raises(InputError, match="is a live database"):
        wiring.core(
            frozen.config, frozen.database, NodeStatus(wiring.TIMING), print, Drill(at("09:00"))
        )[-1]()


def test_a_drills_database_refuses_live_use_and_an_earlier_start(served, frozen):
    served.start("10:00").stop()
    with pytest.raises(InputError, match="already reached 2021-10-12T10:00"):
        served.start("09:00")
    with pytest.raises(InputError, match="is a drill's database"):
        frozen.start("11:00")


@pytest.mark.parametrize(("start", "status"), [("11:15", "applied"), ("11:15:01", "held")])
def test_a_drill_is_held_only_if_a_step_was_due_before_it(served, start, status):
    assert served.start(start).post("ccp.recovered", ccp="SI").json() == {"status": status}


def test_a_template_that_fails_in_mid_session_gives_way_to_the_shipped_one(frozen, tmp_path):
    (tmp_path / "ours" / "en").mkdir(parents=True)
    (tmp_path / "ours" / "en" / "UMM_02.jinja").write_text("{% set title = 1 / 0 %}")
    frozen.start("07:00", templates="ours").at("11:16")
    assert market_mail(frozen, BOB)[0].startswith("[UMM_02] Risk of partial decoupling")
    assert "11:15 template_failed" in frozen.alerts


def test_mail_that_is_owed_when_observing_begins_never_reaches_the_market(served, smtp, setup, cli):
    smtp.stop()
    served.start().at("11:15").stop()
    smtp.start()
    served.start("11:15:01", mode="observe").drain()
    assert "observe mode" in cli("resend", "UMM_02", *setup.session_options()).err
    assert smtp.to(ANA) == smtp.to(BOB) == []
    assert any("Market mail was still owed (2 copies)" in subject for subject in smtp.alerts())


def test_going_live_during_a_halt_alerts_the_desk(frozen):
    frozen.start(mode="observe").post("continuous.halted", market="sidc")
    frozen.start("07:01", mode="live")
    assert [alert.key for alert in frozen.open_alerts] == ["halt_unannounced"]
