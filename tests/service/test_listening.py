"""A request that reached any node before a deadline counts. The clock runs at real speed here."""

import select
import signal
import socket
import time
from datetime import timedelta
from http.client import HTTPResponse
from urllib.parse import urlsplit

import pytest

from coupling_fsm import serving
from coupling_fsm.config.fields import signing_key
from coupling_fsm.notify import protocol
from coupling_fsm.service.startup import Startup
from coupling_fsm.store import sessions
from tests.support.proxy import Proxy
from tests.support.served import ForkedProcess
from tests.support.setup import DELIVERY_DAY, Setup, at, eventually, secret_of

STREAM = f"da/{DELIVERY_DAY}"
WARNINGS = ["UMM_01", "ExC_03b"]


def until_13_49(node):
    node.post_atc()
    node.at("12:05").post("order_book.sent")
    node.at("13:49").drain()
    return node


def session_of(node):
    return node.read(sessions.get, STREAM).session


def connect_to(node):
    return socket.create_connection(("127.0.0.1", urlsplit(node.url).port), timeout=60)


def results_as_bytes():
    body = protocol.event_body("results.published", {"auction": "da", "delivery_day": DELIVERY_DAY})
    _, headers = protocol.sign(signing_key(secret_of("all")), body)
    lines = [
        f"{name}: {value}" for name, value in (headers | {"content-length": len(body)}).items()
    ]
    return "\r\n".join(["POST /v1/events HTTP/1.1", "host: here", *lines, "", ""]).encode() + body


def leave_results_in_its_socket(node, connection=None):
    connection = connection or connect_to(node)
    connection.sendall(results_as_bytes())
    return connection


def answer_on(connection):
    answer = HTTPResponse(connection)
    answer.begin()
    return answer.read()


def freeze_across_13_50(node):
    node.freeze_at(at("13:50") - timedelta(seconds=0.2))
    time.sleep(0.3)
    return node


def connection_that_outlasts_a_freeze(node, was_used):
    """A connection that the node has accepted, and had not yet closed as it froze."""
    connection = connect_to(node)
    if was_used:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nhost: here\r\n\r\n")
        answer_on(connection)
    node.get("/healthz")
    node.freeze_at(at("13:49"))
    if not select.select([connection], [], [], 0.1)[0]:
        return connection
    connection.close()
    return node.thaw()


@pytest.fixture
def behind_a_proxy(setup, postgres):
    """Another node of the same service, with a proxy on its link to PostgreSQL."""
    (folder := setup.folder / "other").mkdir()
    with Proxy(postgres.port) as link, ForkedProcess(Setup(folder)) as node:
        address = setup.settings["database"].replace(f":{postgres.port}/", f":{link.port}/")
        node.setup.settings |= {"database": address, "smtp": setup.smtp}
        yield node, link


def test_results_that_came_during_a_freeze_count(setup, smtp):
    with ForkedProcess(setup) as node:
        freeze_across_13_50(until_13_49(node.start("10:20")))
        with leave_results_in_its_socket(node) as connection:
            node.thaw()
            answer = answer_on(connection)
        node.at("13:51").drain()
    assert (b'"applied"' in answer, session_of(node).outcome) == (True, "coupled")
    assert smtp.ids() == WARNINGS


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize("was_used", [True, False])
def test_so_do_those_on_a_connection_whose_time_ran_out_in_the_freeze(
    setup, smtp, limits, was_used
):
    limits(**{"keep_alive_limit" if was_used else "request_limit": 1})
    with ForkedProcess(setup) as node:
        node.http.headers["connection"] = "close"
        until_13_49(node.start("10:20"))
        with eventually(lambda: connection_that_outlasts_a_freeze(node, was_used)) as connection:
            node.set_clock("13:49:59", speed=1)
            leave_results_in_its_socket(node, connection)
            time.sleep(1.1)
            node.thaw()
            assert b'"applied"' in answer_on(connection)
        node.at("13:51").drain()
    assert (session_of(node).outcome, smtp.ids()) == ("coupled", WARNINGS)


@pytest.mark.parametrize("backend", ["sqlite"])
def test_if_nothing_came_during_a_freeze_the_step_keeps_its_instant(setup, smtp):
    with ForkedProcess(setup) as node:
        freeze_across_13_50(until_13_49(node.start("10:20"))).thaw()
        eventually(lambda: "ExC_04b" in smtp.ids())
    assert (session_of(node).outage, session_of(node).windows[-1].opens) == (None, at("14:00"))


@pytest.mark.parametrize("backend", ["postgres"])
def test_a_node_whose_database_hangs_holds_the_deadline_for_the_retry(
    setup, smtp, behind_a_proxy, limits
):
    first, link = behind_a_proxy
    with ForkedProcess(setup) as second:
        until_13_49(second.start("10:20"))
        limits(input_limit=0.2, idle_in_transaction=2)
        first.start("09:00")
        link.hang()
        second.set_clock("13:49:59", speed=1)
        assert first.post("results.published", webhook_id="1").status_code == 503
        assert first.get("/readyz").status_code == 503
        second.age_the_nodes()
        eventually(lambda: any("did not answer" in subject for subject in smtp.alerts()))
        assert second.post("results.published", webhook_id="1").json() == {"status": "applied"}
        second.at("13:51").drain()
    assert smtp.ids() == WARNINGS


@pytest.mark.parametrize("backend", ["postgres"])
def test_silent_connections_are_made_again_and_keep_no_node_from_stopping(
    smtp, behind_a_proxy, limits
):
    limits(input_limit=1, idle_in_transaction=1, silence=2)
    node, link = behind_a_proxy
    node.start("10:20")
    link.hang()  # Or the request might get a new connection, and rightly be stored.
    link.silence()
    assert node.post("atc.published", border="SI-IT").status_code == 503
    link.mend()
    eventually(lambda: node.post("atc.published", border="SI-IT").status_code == 200)
    link.silence()
    node.process.send_signal(signal.SIGTERM)
    assert node.process.wait(60) == 0


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize("harm", ["deleted", "replaced", "its log deleted"])
def test_a_sqlite_file_that_is_gone_is_a_lost_database(served, smtp, setup, harm):
    served.start("10:20").post_atc(["SI-AT"])
    file = setup.folder / ("desk.db-wal" if "log" in harm else "desk.db")
    file.unlink()
    if harm == "replaced":
        file.touch()
    assert served.post("atc.published", border="SI-IT").status_code == 503
    assert served.get("/readyz").status_code == 503
    eventually(lambda: any("was deleted or replaced" in subject for subject in smtp.alerts()))


def test_a_failing_self_check_is_an_outage_that_leaves_the_node_ready(served, smtp):
    with Proxy() as way_in:
        served.start("10:20", self_check={"url": way_in.url, "every_seconds": 1})
        way_in.target_port = urlsplit(served.url).port
        eventually(
            lambda: served.runtime.status.keeps_deadlines and not served.runtime.status.unreached
        )
        until_13_49(served.at("10:21")).at("13:49:55")
        way_in.cut()
        eventually(lambda: not served.runtime.status.keeps_deadlines)
        served.at("13:50:05")
        assert (served.get("/readyz").status_code, smtp.ids()) == (200, WARNINGS)
        eventually(lambda: any("self-check fails" in subject for subject in smtp.alerts()))
        way_in.mend()
        eventually(lambda: served.runtime.status.keeps_deadlines)
        assert served.post("results.published").json()["status"] in ("applied", "held")
        served.at("13:51").drain()
    assert smtp.ids() == WARNINGS


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_200_from_anything_else_does_not_pass_the_self_check(served, subscriber):
    subscriber.verifies = False
    served.start(self_check={"url": subscriber.url})
    assert "not from this service" in eventually(lambda: served.runtime.status.unreached).reason


def test_a_slow_start_does_not_count_as_input_that_lies_unread(served, setup, monkeypatch):
    """Or the other nodes would take one that joins them for one that has fallen silent."""
    (setup.folder / "in").mkdir()
    setup.settings["partners"].append({"name": "files", "folder": "in", "may_send": ["*"]})
    make_server, clock, seen = serving._server, Startup.clock, {}

    def last_slow_step(*arguments):
        server = make_server(*arguments)
        seen["prepared"] = time.monotonic()
        return server

    def begin(startup, db):
        in_flight = startup.status.in_flight
        seen["read"] = in_flight.sockets_read_until, in_flight.folders_read_until["files"]
        seen["begun"] = time.monotonic()
        return clock(startup, db)

    monkeypatch.setattr(serving, "_server", last_slow_step)
    monkeypatch.setattr(Startup, "clock", begin)
    served.start()
    assert [seen["prepared"] <= each <= seen["begun"] for each in seen["read"]] == [True, True]


def begin_across_13_50(served, begun):
    """Return the connection once the node has been past the deadline for longer than it polls."""
    (connection := connect_to(served)).sendall(begun)
    served.get("/healthz")
    served.set_clock(at("13:50") - timedelta(seconds=0.2), speed=1)
    eventually(lambda: served.runtime.status.market_now() > at("13:50:02"))
    return connection


@pytest.mark.parametrize(("backend", "cut"), [("sqlite", 20), ("postgres", -20)])
def test_a_slow_request_that_began_before_the_deadline_counts(served, smtp, cut):
    whole = results_as_bytes()
    with begin_across_13_50(until_13_49(served.start("10:20")), whole[:cut]) as connection:
        connection.sendall(whole[cut:])
        assert b'"applied"' in answer_on(connection)
    served.drain()
    assert (session_of(served).outcome, smtp.ids()) == ("coupled", WARNINGS)


@pytest.mark.parametrize("backend", ["sqlite"])
def test_one_that_never_ends_makes_no_outage_and_moves_no_window(served, smtp):
    begin_across_13_50(until_13_49(served.start("10:20")), b"POST /v1/ev").close()
    eventually(lambda: "ExC_04b" in smtp.ids())
    assert (session_of(served).outage, session_of(served).windows[-1].opens) == (None, at("14:00"))
