import pytest

from coupling_fsm.engine.effects import HaltChanged, Message, Received
from tests.support.days import ATC, BOOK, RESULTS
from tests.support.setup import ZONE, at

NORMAL = [*ATC, BOOK, RESULTS]
HALT = "continuous.halted market=sidc"
RESUME = "continuous.resumed market=sidc"


def test_a_halt_and_its_end_each_send_a_notice(day):
    run = day(*NORMAL, f"09:00 {HALT} reason=storm", f"09:30 {RESUME}")
    assert run.messages == ["09:00 NOTICE_TRADING_HALTED", "09:30 NOTICE_TRADING_RESUMED"]
    began, ended = run.effects(HaltChanged)
    assert (began.market, began.halt.reason, ended.halt) == ("sidc", "storm", None)
    assert [(m.about, m.halt) for m in run.effects(Message)] == [("sidc", began.halt)] * 2
    heard = [e.at for e in run.effects(Received) if e.type.startswith("continuous")]
    assert heard == [began.at, ended.at] == [at("09:00"), at("09:30")]


@pytest.mark.parametrize(
    ("market", "given", "flags"),
    [
        ("sidc", "", (True, True)),
        ("sidc", "deactivate_orders=false", (False, True)),
        ("sidc", "block_entry=false", (True, False)),
        ("local", "deactivate_orders=false block_entry=false", (True, True)),
    ],
)
def test_only_sidc_can_be_halted_in_part(day, market, given, flags):
    (changed,) = day(*NORMAL, f"09:00 continuous.halted market={market} {given}").effects(
        HaltChanged
    )
    assert (changed.halt.flags, changed.halt.orders_are_deactivated) == (flags, flags[0])


def test_a_milder_halt_keeps_its_start_and_brings_no_order_back(day):
    run = day(*NORMAL, f"09:00 {HALT}", f"09:10 {HALT} deactivate_orders=false reason=better")
    assert run.effects(HaltChanged)[1].halt.as_json(ZONE) == {
        "since": "2021-10-12T09:00:00+02:00",
        "reason": "better",
        "deactivate_orders": True,
        "block_entry": True,
    }


def test_a_repeated_halt_and_a_needless_resumption_are_ignored(day):
    run = day(*NORMAL, f"08:50 {RESUME}", f"09:00 {HALT}", f"09:10 {HALT}", f"09:30 {RESUME}")
    assert run.ignored == ["the market is not halted", "the market is halted in this way already"]
    assert run.messages == ["09:00 NOTICE_TRADING_HALTED", "09:30 NOTICE_TRADING_RESUMED"]
