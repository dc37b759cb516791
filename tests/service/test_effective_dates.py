from datetime import date

import pytest

from coupling_fsm.errors import InputError
from coupling_fsm.service.queries import books
from coupling_fsm.store.sessions import history
from coupling_fsm.streams import SERVICE_STREAM
from tests.support.frozen import hhmm
from tests.support.rulebooks import write
from tests.support.setup import BOB

DATES = {"rulebook_from": {"2021-10-14": "sdac-2025"}}


def next_day(frozen):
    frozen.trading_day, frozen.delivery_day = date(2021, 10, 13), "2021-10-14"


def test_each_delivery_day_runs_under_its_own_rulebook(frozen, setup, cli):
    frozen.start(approval=["ExC_04b"], **DATES).post_atc()
    with pytest.raises(InputError, match="unknown border 'SI-HU'"):
        frozen.post_atc(["SI-HU"])
    frozen.at("12:41")
    assert frozen.messages == ["12:20 ExC_03a", "12:40 ExC_04a"]

    next_day(frozen)
    frozen.post_atc(["SI-AT", "SI-HR", "SI-HU", "SI-IT"])
    frozen.at("12:05").post("order_book.sent")
    frozen.at("14:30")
    assert frozen.messages == ["12:55 SDAC_ExC_02", "13:09 SDAC_UMM_01", "13:50 SDAC_ExC_03b"]
    frozen.desk("desk.approved", message="SDAC_ExC_04b")
    frozen.at("14:31")
    assert "The preliminary market coupling results are late" in frozen.mail_to(BOB)[-4].text
    assert frozen.ask(books.all_books)[0].why.startswith("The isolated window for 2021-10-14 opens")
    assert cli("audit", "-c", setup.write()).status == 0
    products = cli("calendar", "2021-10-14", "-c", setup.write(), "--json").json["auctions"]["da"][
        "products"
    ]
    assert len(products) == 96


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_session_that_has_begun_keeps_its_rulebook_and_the_desk_is_told_once(frozen):
    next_day(frozen)
    frozen.start("07:00").start("07:00:05", **DATES).start("07:00:10").at("11:16")
    assert frozen.messages == ["11:15 UMM_02"]
    raised = frozen.read(history.records_of, SERVICE_STREAM, "alert")
    assert [hhmm(e.effect.at) for e in raised if e.effect.alert.cause == "rulebook_changed"] == [
        "07:00:05"
    ]
    (alert,) = (each for each in frozen.open_alerts if each.cause == "rulebook_changed")
    assert "13:50" in alert.advice and "14:20" in alert.advice


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_rulebook_in_another_zone_cannot_follow(setup):
    write(setup.folder, {"moved.yaml": "extends: bsp-2021\nzone: Europe/Lisbon"})
    with pytest.raises(InputError, match=r"config\.yaml:\d+: .*does not have the zone"):
        setup.load(rulebook_from={"2022-01-01": "moved.yaml"})


@pytest.mark.parametrize("settings", [{"rulebook": "sdac-2025"}, DATES])
def test_an_approval_under_the_new_id_still_guards_the_old_one(frozen, settings):
    frozen.start(approval=["UMM_03"]).at("11:31")
    frozen.start("11:31:05", approval=["SDAC_UMM_03"], **settings).at("11:40")
    assert frozen.messages == ["11:15 UMM_02"]
