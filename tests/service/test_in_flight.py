"""An input counts at the instant when it came, however long it then waits for the writer."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from functools import partial
from urllib.parse import urlsplit

import pytest

from coupling_fsm.config.fields import signing_key
from coupling_fsm.engine.effects import Received
from coupling_fsm.entsoe import reader
from coupling_fsm.notify import protocol
from coupling_fsm.service.ingest.events import Submission, receive_all
from coupling_fsm.store import sessions
from coupling_fsm.store.service import service_state
from tests.support import entsoe
from tests.support.setup import DELIVERY_DAY, at, eventually, secret_of

DEADLINE, MOMENT = at("11:15"), timedelta(milliseconds=20)


def atc(border):
    data = {"auction": "da", "delivery_day": DELIVERY_DAY, "border": border}
    return protocol.event_body("atc.published", data)


def arrive(frozen, instant, border):
    frozen.jump(instant)
    partner = frozen.config.settings.partners[0]
    return Submission(partner, border, atc(border), frozen.status.in_flight.add())


def store(frozen, *webhooks):
    frozen.writer.write(partial(receive_all, submissions=webhooks))


@pytest.fixture
def one_border_short(frozen):
    frozen.start().post_atc(["SI-AT", "SI-HR"])
    return frozen.at(DEADLINE - 3 * MOMENT)


def test_no_other_work_passes_a_deadline_while_an_earlier_event_waits(one_border_short):
    frozen = one_border_short
    waiting = arrive(frozen, DEADLINE - MOMENT, "SI-IT")
    frozen.jump(DEADLINE + MOMENT)
    frozen.tick()
    store(frozen, waiting)
    assert frozen.at("11:31").messages == []
    assert frozen.effects(Received)[-1].at == DEADLINE - MOMENT


def test_events_that_are_stored_together_keep_their_sides_of_the_deadline(frozen):
    frozen.start().post_atc(["SI-AT"])
    frozen.at(DEADLINE - 3 * MOMENT)
    instants = {"SI-HR": DEADLINE - MOMENT, "SI-IT": DEADLINE + MOMENT}
    waiting = [arrive(frozen, instant, border) for border, instant in instants.items()]
    frozen.jump(DEADLINE + 5 * MOMENT)
    store(frozen, *waiting)
    assert {each.fields["border"]: each.at for each in frozen.effects(Received)[-2:]} == instants
    assert frozen.messages == ["11:15 UMM_02"]


def test_an_event_that_came_late_holds_no_deadline(one_border_short):
    frozen = one_border_short
    waiting = arrive(frozen, DEADLINE + MOMENT, "SI-IT")
    seen = frozen.writer.write(lambda _: frozen.messages, waiting.arrival)
    assert seen == ["11:15 UMM_02"]


def test_a_step_that_is_due_commits_before_other_work_begins(frozen):
    frozen.start().at(DEADLINE - MOMENT)
    frozen.jump(DEADLINE + MOMENT)
    assert frozen.writer.write(lambda _: frozen.messages) == ["11:15 UMM_02"]


def test_an_event_that_waits_too_long_makes_an_outage(one_border_short):
    frozen = one_border_short
    waiting = arrive(frozen, DEADLINE - MOMENT, "SI-IT")
    frozen.jump(DEADLINE + timedelta(seconds=1))
    frozen.tick()
    assert frozen.messages == []
    frozen.idle_until(DEADLINE + timedelta(seconds=frozen.status.timing.outage_limit))
    frozen.tick()
    assert (frozen.messages, frozen.session.is_down) == ([], True)
    assert "node_deaf" in [alert.key for alert in frozen.open_alerts]
    store(frozen, waiting)
    assert (frozen.at("11:15:10").at("11:31").messages, frozen.session.is_down) == ([], False)


def test_a_midnight_that_passes_while_an_event_waits_still_begins_its_sessions(frozen):
    midnight = at("00:00") + timedelta(days=1)
    frozen.start().at(midnight - 3 * MOMENT)
    before = frozen.read(sessions.streams)
    waiting = arrive(frozen, midnight - MOMENT, "SI-IT")
    frozen.jump(midnight + MOMENT)
    store(frozen, waiting)
    assert len(frozen.read(sessions.streams)) == len(before) + 1


def test_a_document_that_is_read_across_the_deadline_is_on_time(served, smtp, monkeypatch):
    is_reading, may_go_on, read = threading.Event(), threading.Event(), reader.content_of

    def read_slowly(*arguments):
        served.set_clock(DEADLINE - timedelta(seconds=0.2), speed=1)
        is_reading.set()
        may_go_on.wait(60)
        return read(*arguments)

    monkeypatch.setattr(reader, "content_of", read_slowly)
    served.start().post_atc(["SI-AT", "SI-HR"])
    with ThreadPoolExecutor() as pool:
        body = entsoe.document(entsoe.both_ways(entsoe.IT))
        answer = pool.submit(served.post_document, body)
        is_reading.wait(60)
        eventually(
            lambda: (p := served.read(service_state.read)).market_time(p.real_seen) > DEADLINE
        )
        may_go_on.set()
    assert answer.result().headers[protocol.STATUS_HEADER] == "applied"
    served.at("11:31").drain()
    assert smtp.ids() == []


def test_a_request_that_ends_after_the_port_has_closed_is_refused_and_runs_no_step(served, smtp):
    served.start("11:14")
    body, headers = protocol.sign(signing_key(secret_of("all")), atc("SI-AT"))
    headers |= {"host": "127.0.0.1", "content-length": len(body), "expect": "100-continue"}
    head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    address = urlsplit(served.url)
    with socket.create_connection((address.hostname, address.port)) as connection:
        connection.sendall(f"POST {protocol.EVENTS_PATH} HTTP/1.1\r\n{head}\r\n".encode())
        assert connection.recv(4096).startswith(b"HTTP/1.1 100")
        with ThreadPoolExecutor() as pool:
            pool.submit(served.stop)
            eventually(lambda: not served.runtime.status.is_listening)
            served.set_clock("11:16")
            connection.sendall(body)
            assert connection.recv(4096).startswith(b"HTTP/1.1 503")
    assert smtp.ids() == []
    assert served.read(service_state.read).market_seen < DEADLINE
