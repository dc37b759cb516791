"""Two real nodes on one PostgreSQL database."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import psycopg
import pytest

from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.store.opening import connect
from coupling_fsm.store.sessions import journal
from tests.support.served import ForkedProcess
from tests.support.setup import ANA, BOB, DELIVERY_DAY, eventually
from tests.support.timing import GENEROUS

pytestmark = pytest.mark.integration

LISTENERS = "FROM pg_stat_activity WHERE datname = current_database() AND query ~ '^LISTEN'"


@pytest.fixture
def backend():
    return "postgres"


@pytest.fixture
def nodes(setup, smtp):
    with ForkedProcess(setup) as first, ForkedProcess(setup) as second:
        yield first.start("10:20", desk=[]), second.start("09:00")


def journalled(node):
    return [entry.input.type for entry in node.read(journal.entries, f"da/{DELIVERY_DAY}")]


def test_either_takes_events_and_each_message_goes_once(nodes, smtp):
    first, second = nodes
    answers = [node.post("atc.published", border="SI-IT", webhook_id="1") for node in nodes]
    assert [answer.json()["status"] for answer in answers] == ["applied", "duplicate"]
    second.post_atc(["SI-AT"])
    first.at("11:30").drain()
    assert smtp.ids(BOB) == smtp.ids(ANA) == ["UMM_02", "UMM_03"]

    first.kill()
    second.age_the_nodes()
    eventually(lambda: "outage.ended" in journalled(second))
    second.at("12:20").drain()
    first.start("09:00").at("12:40").drain()
    assert smtp.ids()[2:] == ["ExC_03a", "ExC_04a"]
    # The node that was killed may have had a request in hand.
    assert journalled(first) == [*["atc.published"] * 2, "outage.began", "outage.ended"]


def test_one_that_freezes_in_mid_send_is_covered_and_sends_no_second_copy(setup, smtp, limits):
    is_sending, may_go_on = threading.Event(), threading.Event()

    async def stall_once(address):
        if not is_sending.is_set():
            is_sending.set()
            await asyncio.to_thread(may_go_on.wait)

    smtp.before_recipient = stall_once
    limits(lease_limit=1, idle_in_transaction=2)
    with ForkedProcess(setup) as first, ForkedProcess(setup) as second:
        first.start("11:14", desk=[]).at("11:15")
        eventually(is_sending.is_set)
        second.start("09:00")
        first.freeze()
        may_go_on.set()
        second.drain()
        first.thaw()
        assert first.post("ccp.recovered", ccp="SI").status_code == 200
        first.process.terminate()
        first.process.wait()
    assert smtp.ids(BOB) == smtp.ids(ANA) == ["UMM_02"]


def test_a_write_lock_is_taken_from_a_node_that_freezes_with_it(nodes, setup):
    first, second = nodes
    address = setup.load().settings.database

    def freeze_until_the_other_has_written():
        impatient = replace(GENEROUS.database, idle_in_transaction=0.5)
        with closing(connect(address, impatient)) as database, database.writing() as db:
            assert second.post("atc.published", border="SI-IT").json() == {"status": "applied"}
            db.exec_driver_sql("SELECT 1")

    with pytest.raises(DatabaseUnavailable, match="idle-in-transaction"):
        freeze_until_the_other_has_written()
    assert journalled(first) == ["atc.published"]


def test_the_server_is_given_the_limits_of_that_lock(setup):
    address = setup.load().settings.database
    limits = replace(GENEROUS.database, idle_in_transaction=20.5, postgres_lock=31)
    with closing(connect(address, limits)) as database, database.writing() as db:
        found = db.exec_driver_sql(
            "SELECT current_setting('idle_in_transaction_session_timeout')::interval,"
            " current_setting('lock_timeout')::interval"
        ).one()
    assert [each.total_seconds() for each in found] == [20.5, 31]


def test_a_restart_is_an_outage_however_quick_it_is(served):
    served.start("10:20").start("10:20:01")
    assert journalled(served) == ["outage.began", "outage.ended"]


def test_a_commit_notifies_the_other_nodes(nodes, setup):
    with psycopg.connect(setup.settings["database"], autocommit=True) as listener:
        listener.execute("LISTEN coupling_fsm")
        nodes[0].post_atc(["SI-IT"])
        assert list(listener.notifies(timeout=60, stop_after=1))


def test_a_node_sees_another_while_its_own_listener_is_cut_off(setup):
    address = setup.load().settings.database
    ours, other = (connect(address, GENEROUS.database) for _ in range(2))
    with closing(ours), closing(other), ours.attached("ours", lambda: None):
        with ours.reading() as db:
            assert ours.attached_nodes(db) == {"ours"}
            own = db.exec_driver_sql(f"SELECT pid {LISTENERS}").scalar_one()
        with other.attached("other", lambda: None), ours.reading() as db:
            db.exec_driver_sql(
                f"SELECT pg_terminate_backend({own}, 5000), pg_stat_clear_snapshot()"
            )
            assert "other" in ours.attached_nodes(db)


def test_nodes_that_start_together_on_an_empty_database_both_run(setup, smtp, postgres):
    setup.write(database=postgres.new_database())
    with (
        ForkedProcess(setup) as first,
        ForkedProcess(setup) as second,
        ThreadPoolExecutor() as pool,
    ):
        for node in pool.map(lambda node: node.start("10:20"), [first, second]):
            node.post_atc(["SI-IT"])
        assert journalled(first) == ["atc.published"] * 2
