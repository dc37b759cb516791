"""What a config gets for the keys that it leaves out."""

from datetime import UTC, datetime

import pytest
import yaml

from coupling_fsm.config.loader import load_config
from coupling_fsm.errors import InputError
from coupling_fsm.store import sessions
from tests.support import manual
from tests.support.rulebooks import write
from tests.support.setup import BOB, TOKEN, secret_of

RENAMED = "extends: bsp-2021\nrenames: {UMM_03: BORDERS_LOST}"


@pytest.fixture
def backend():
    return "sqlite"


@pytest.mark.parametrize("left", ["out", "empty"])
@pytest.mark.parametrize("rulebook", ["bsp-2021", "sdac-2025", "sdac-2026"])
def test_with_no_approval_key_only_warnings_go_by_themselves(frozen, setup, rulebook, left):
    setup.settings |= {"rulebook": rulebook, "auctions": None, "approval": None}
    if left == "out":
        del setup.settings["approval"]
    frozen.start("00:01").at("23:59")
    sent = {mail.id for mail in frozen.mail_to(BOB)}
    assert sent and sent.isdisjoint(frozen.config.rulebooks.first.decoupling_messages)
    assert {each.session.outcome for each in frozen.read(sessions.running)} == {None}
    assert frozen.session.decoupled == set()


def test_an_approval_then_lets_the_decoupling_go(frozen):
    frozen.start(approval=None).at("11:31").desk("desk.approved", message="UMM_03")
    assert frozen.at("11:32").messages == ["11:15 UMM_02", "11:31 UMM_03"]


@pytest.mark.parametrize("approval", [[], ["ExC_04b"]])
def test_a_list_names_all_that_waits(frozen, approval):
    assert frozen.start(approval=approval).at("11:32").messages[-1] == "11:30 UMM_03"


def test_each_rulebook_of_the_config_has_its_own_messages_wait(frozen):
    frozen.start(rulebook_from={"2021-10-13": "sdac-2026"}, approval=None).at("11:32")
    assert (frozen.messages, frozen.session.decoupled) == (["11:15 SDAC_UMM_02"], set())


def test_so_has_one_that_only_a_running_session_still_keeps(frozen, setup):
    write(setup.folder, {"ours.yaml": RENAMED})
    frozen.start("07:00", rulebook="ours.yaml").at("11:00")
    frozen.start("11:00:01", rulebook="bsp-2021", approval=None).at("11:32")
    assert (frozen.messages, frozen.session.decoupled) == (["11:15 UMM_02"], set())


def test_a_config_must_name_its_rulebook(setup):
    del setup.settings["rulebook"]
    with pytest.raises(InputError, match=r"`rulebook: sdac-2026`.*`rulebook: bsp-2021`"):
        setup.load()


def test_metrics_are_shut_without_a_token(served):
    served.start(metrics_token=None)
    for token in ("", "Bearer", f"Bearer {TOKEN}"):
        refused = served.get("/metrics", headers={"Authorization": token})
        assert (refused.status_code, "`metrics_token: " in refused.text) == (401, True)


@pytest.fixture
def smallest_config(setup, monkeypatch):
    """The first in the manual. Only the addresses of its servers are ours."""
    monkeypatch.setenv("TSO_SECRET", secret_of("tso"))
    setup.settings = yaml.safe_load(manual.blocks("config.md", "yaml")[0])
    setup.settings |= {"smtp": setup.smtp, "listen": "127.0.0.1:0"}
    return load_config(setup.write())


def test_the_manuals_smallest_config_takes_events_on_the_real_clock(served, smallest_config):
    day = smallest_config.rulebooks.days_near(datetime.now(UTC))[-2]
    answer = served.start(None).post("atc.published", "tso", delivery_day=str(day), border="SI-IT")
    assert answer.json() == {"status": "applied"}
    stored = served.read(sessions.find, "da", day)
    assert stored.rulebook.name == "sdac-2026"
    assert stored.session.needs_approval == set(stored.rulebook.decoupling_messages)


def test_it_holds_the_full_decoupling_of_a_day_with_no_results(frozen, smallest_config):
    frozen.start("00:01").at("10:20")
    frozen.post_atc(frozen.stored.auction.terms.borders)
    frozen.at("13:06").desk("desk.missing", procedure="results")
    assert frozen.at("14:19").session.waiting == set()
    assert frozen.at("14:21").session.waiting and frozen.session.track == "coupled"
    frozen.desk("desk.approved", message="SDAC_ExC_04b")
    assert frozen.at("14:22").messages[-1] == "14:21 SDAC_ExC_04b"
