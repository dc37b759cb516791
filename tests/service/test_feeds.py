"""An exchange with few feeds, or with none."""

from datetime import timedelta

import pytest

from coupling_fsm import wiring
from coupling_fsm.inputs import DoubtRaised
from coupling_fsm.store import sessions
from coupling_fsm.store.mail import outbox
from tests.support.manual import save_files
from tests.support.rulebooks import write
from tests.support.setup import BOB, DELIVERY_DAY, DESK, TRADING_DAY, at, secret_of

OWN_EVENT = """
amends: true
events: [{event: domain.published, title: The domain is out, do: count_atc_as_published}]
"""


@pytest.fixture
def backend():
    return "sqlite"


def partner(*may_send, name="ours", **limits):
    return {"name": name, "secret": secret_of(name), "may_send": may_send, **limits}


def awaited(setup):
    with wiring.command_line(setup.write()) as desk, desk.board() as board:
        (card,) = board.cards
        return [(e.type, *e.given_fields().values(), len(owing)) for e, owing in card.awaited]


def delays(cli, setup):
    rows = cli("report", *setup.session_options(), "--format", "json").json["delays"]
    return {e["event"]: e["came_at"][11:16] if e["came_at"] else e["by_exception"] for e in rows}


def test_thirty_quiet_days_and_a_bad_one_by_hand(frozen, setup, cli):
    """The tutorial's exchange, with only its own book and the results connected."""
    save_files("tutorial.md", setup.folder)
    setup.participants = f"email\n{BOB}\n"
    ours = partner("order_book.sent", "results.published")
    frozen.feeds_have_worked = False
    frozen.start("00:00", rulebook="atlantis", auctions=None, approval=None, partners=[ours])
    times = [("id3", 0, "10"), ("da", 1, "12"), ("id1", 1, "15"), ("id2", 1, "22")]
    for day in (TRADING_DAY + timedelta(number) for number in range(30)):
        for auction, ahead, hour in times:
            about = {"auction": auction, "delivery_day": day + timedelta(ahead)}
            results_at = "13:05" if auction == "da" else f"{hour}:20"
            assert frozen.at(at(f"{hour}:04", day)).post("order_book.sent", **about) == "applied"
            assert frozen.at(at(results_at, day)).post("results.published", **about) == "applied"
    assert (frozen.mail_to(BOB), frozen.mail_to(DESK), frozen.open_alerts) == ([], [], [])

    frozen.trading_day = day = TRADING_DAY + timedelta(30)
    frozen.delivery_day, config = str(day + timedelta(1)), ("-c", setup.write())
    frozen.at("10:04").post("order_book.sent", auction="id3", delivery_day=day)
    frozen.at("10:20").post("results.published", auction="id3", delivery_day=day)
    frozen.at("11:18")
    said = cli("missing", "capacity", "border=AL-ES", *config)
    assert (said.status, f"(da/{frozen.delivery_day})" in said.out) == (0, True)
    frozen.at("11:25")
    assert cli("approve", "SDAC_UMM_03", *config).status == 0
    frozen.at("12:04").post("order_book.sent")
    frozen.at("13:05").post("results.published")
    assert frozen.messages == ["11:18 SDAC_UMM_02", "11:30 SDAC_UMM_03"]
    first, second = (each.text.splitlines()[0] for each in frozen.mail_to(BOB))
    assert all("AL-ES" in each and "AL-FR" not in each for each in (first, second))
    assert cli("audit", *config).status == 0


def test_with_no_partner_the_record_says_what_was_assumed(frozen, setup, cli):
    frozen.start("00:00", rulebook="sdac-2026", partners=[]).at("12:30")
    assert delays(cli, setup) == {
        "atc.published Core": "assumed",
        "atc.published SI-IT": "assumed",
        "order_book.sent BSP": "assumed",
        "results.preliminary": "not watched",
        "results.published": "not watched",
    }
    frozen.at("17:00").start("18:00").at("2021-10-13T01:00+02:00")
    assert frozen.session.expired and frozen.read(sessions.expired) == []
    assert not [each for each in frozen.open_alerts if each.stream != "service"]
    assert frozen.read(outbox.count_queued, outbox.MARKET, at("00:00")) == 0
    assert "so they are assumed" in cli("report", *setup.session_options()).out


def test_a_session_keeps_the_feeds_that_it_began_with(frozen):
    frozen.start("00:00", partners=[]).start("00:00:05", partners=[partner("*")]).at("11:31")
    assert frozen.messages == []


def test_a_region_is_awaited_reported_and_voided_as_one(frozen, setup, cli):
    frozen.feeds_have_worked = False
    frozen.start("00:00", rulebook="sdac-2026").at("10:25").post_atc(["SI-IT"])
    assert awaited(setup) == [("atc.published", "Core", 1)]
    frozen.post("atc.published", region="Core")
    assert [*delays(cli, setup).items()][:2] == [
        ("atc.published Core", "10:25"),
        ("atc.published SI-IT", "10:25"),
    ]
    assert cli("void", "atc.published", "region=Core", "-c", setup.write()).status == 0
    assert delays(cli, setup)["atc.published Core"] is None
    frozen.desk("desk.released")
    assert frozen.at("11:16").messages == ["11:15 SDAC_UMM_02"]


def test_the_board_and_the_doubts_name_what_the_partners_really_send(frozen, setup):
    borders = [partner("atc.published", name=b, borders=[b]) for b in ("SI-AT", "SI-HR", "SI-HU")]
    frozen.feeds_have_worked = False
    frozen.start("00:00", rulebook="sdac-2026", partners=borders).at("11:00")
    assert awaited(setup) == [("atc.published", each["name"], 1) for each in borders]
    assert (frozen.at("11:16").messages, len(frozen.session.open_doubts)) == ([], 3)


def test_a_rulebooks_own_event_for_capacity_is_what_is_owed(frozen, setup, cli):
    write(
        setup.folder / "ours",
        {"rulebook.yaml": "extends: bsp-2021", "day-ahead/events.yaml": OWN_EVENT},
    )
    frozen.start("00:00", rulebook="ours", partners=[partner("domain.published")]).at("10:25")
    assert awaited(setup) == [("domain.published", 1)]
    frozen.post("domain.published")
    assert [*delays(cli, setup).items()][:2] == [
        ("domain.published", "10:25"),
        ("order_book.sent BSP", "not watched"),
    ]


def test_several_borders_count_at_one_instant(frozen, setup, cli):
    """The first clears the doubt, which must not let the others be decoupled."""
    frozen.start("00:00").at("11:20")
    frozen.desk("desk.skipped", message="UMM_02")
    with frozen.writer.transaction() as transaction:
        stored = sessions.get(transaction.db, frozen.stored.stream)
        transaction.apply_input(stored, DoubtRaised(partner="all", events=("atc.published SI-AT",)))
    frozen.at("11:32")
    entered = cli("enter", "atc.published", "border=SI-AT,SI-HR, SI-IT", "-c", setup.write())
    assert (entered.status, frozen.at("11:33").session.decoupled) == (0, set())
    assert cli("enter", "atc.published", "borders=SI-AT,SI-XX", "-c", setup.write()).status == 2


def test_a_command_chooses_a_session_only_if_no_other_fits(frozen, setup, cli):
    frozen.start("00:00", auctions=None).at("09:50")
    config = ("-c", setup.write())
    unclear = cli("enter", "atc.published", "border=SI-IT", *config)
    assert unclear.status == 2 and "--auction id3 --delivery-day 2021-10-12" in unclear.err
    assert f"(da/{DELIVERY_DAY})" in cli("enter", "atc.published", "border=SI-AT", *config).out
    assert "(id3/2021-10-12)" in cli("hold", "--auction", "id3", *config).out
    assert "(id3/2021-10-12)" in cli("release", *config).out
    assert "--subject: is missing" in cli("notice", "Hello", *config).err
    frozen.at("19:00")
    assert cli("enter", "atc.published", "border=IT-GR", *config).status != 0
