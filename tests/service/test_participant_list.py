import pytest

from coupling_fsm.errors import InputError
from coupling_fsm.store import alerts, participants
from tests.support.setup import ANA, BOB, eventually

CENE = "cene@example.org"
BROKEN = f"email\n{ANA}\nbob at example.org\n"


@pytest.fixture(autouse=True)
def quick_looks(monkeypatch):
    monkeypatch.setattr("coupling_fsm.service.delivery.participants.POLL_SECONDS", 0.05)


def save(setup, text):
    setup.participants = text
    setup.write()


def test_an_edit_takes_effect_and_a_broken_one_keeps_the_last_good_list(served, setup, smtp):
    served.start()
    save(setup, f"email\n{ANA}\n{CENE}\n")
    eventually(lambda: CENE in {each.email for each in served.read(participants.load)})
    save(setup, BROKEN)
    assert "cannot be used" in eventually(smtp.alerts)[0]
    assert "participants.csv:3" in served.read(alerts.all_open)[0].text
    served.at("11:15").drain()
    assert (smtp.ids(ANA), smtp.ids(BOB), smtp.ids(CENE)) == (["UMM_02"], [], ["UMM_02"])

    save(setup, f"email\n{BOB}\n")
    eventually(lambda: "participants_broken" not in {a.key for a in served.read(alerts.all_open)})
    served.at("11:30").drain()
    assert (smtp.ids(ANA), smtp.ids(BOB)) == (["UMM_02"], ["UMM_03"])
    assert any("1 added, 2 removed, 1 in all" in line["event"] for line in served.log)


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_broken_list_stops_neither_a_restart_nor_the_desk(served, setup, smtp, cli):
    served.start()
    served.stop()
    save(setup, BROKEN)
    served.start("09:00:05")
    assert "to 1 recipient" in cli("notice", "Hello", *setup.session_options(), "--dry-run").out
    assert cli("notice", "Hello", *setup.session_options()).status == 0
    served.drain()
    assert (smtp.ids(BOB), len(smtp.alerts())) == (["NOTICE_DESK"], 1)
    assert cli("check", "-c", setup.write()).status == 2


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_first_start_needs_a_good_list(frozen, setup):
    setup.participants = BROKEN
    with pytest.raises(InputError, match=r"participants\.csv:3"):
        frozen.start()


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_renamed_column_drops_nobody_in_silence(frozen, setup):
    setup.participants = f"email,email 2\n{ANA},{BOB}\n"
    frozen.start()
    setup.participants = f"email,deputy\n{ANA},{BOB}\n"
    frozen.start("07:00:05")
    assert f"{BOB} is in no email column" in frozen.open_alerts[0].text
