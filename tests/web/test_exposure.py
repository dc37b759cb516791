"""Slow clients, rotation, TLS, proxies and monitors."""

import socket
import ssl
import threading
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import httpx
import pytest
import trustme

from coupling_fsm.web import server
from tests.support.served import Served
from tests.support.setup import PASSWORD, eventually, secret_of

HEAD = b"POST /v1/events HTTP/1.1\r\nHost: x\r\n"


def connect(served):
    address = urlsplit(served.url)
    return socket.create_connection((address.hostname, address.port), timeout=60)


def is_closed(connection):
    with suppress(ConnectionError):
        while answer := connection.recv(4096):
            assert answer.startswith((b"HTTP/1.1 400", b"Invalid HTTP"))
    return True


@pytest.mark.parametrize("sent", [b"", HEAD, HEAD + b"Content-Length: 9\r\n\r\n{"])
def test_a_request_that_never_finishes_is_cut_off(served, limits, sent):
    limits(request_limit=0.2)
    with connect(served.start()) as connection:
        connection.sendall(sent)
        assert is_closed(connection)


def test_endless_headers_and_a_crowd_of_slow_clients_shut_out_no_partner(
    served, limits, monkeypatch
):
    limits(request_limit=3600)
    monkeypatch.setattr(server, "MOST_UNFINISHED", 5)
    served.start()
    with ExitStack() as stack:
        crowd = [stack.enter_context(connect(served)) for _ in range(20)]
        assert is_closed(crowd[0])
        served.post_atc(["SI-IT"])
        crowd[-1].sendall(HEAD + b"X: " + b"x" * server.MAX_HEADER_BYTES)
        assert is_closed(crowd[-1])


def test_two_secrets_are_valid_while_one_is_rotated(served):
    secrets = [secret_of("new"), secret_of("old")]
    served.start(partners=[{"name": "tso", "secret": secrets, "may_send": "*"}])
    answers = [served.post("ccp.failed", key, "1", ccp="SI") for key in ("old", "new", "older")]
    assert [answer.json()["status"] for answer in answers] == ["applied", "duplicate", "refused"]


def test_it_serves_tls(served, setup, cli):
    authority = trustme.CA()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        setup.folder / "own.pem"
    )
    authority.cert_pem.write_to_path(setup.folder / "ca.pem")
    served.start(tls={"certificate": "own.pem", "key": "own.pem"}).add_operator()

    send = [
        "send",
        "ccp.failed",
        "ccp=SI",
        "--auction",
        "da",
        "-c",
        setup.write(),
        "--url",
        served.url,
    ]
    assert [cli(*send).status, cli(*send, "--ca-file", setup.folder / "ca.pem").status] == [1, 0]
    trusted = ssl.create_default_context(cafile=setup.folder / "ca.pem")
    form = {"name": "eva", "password": PASSWORD}
    login = httpx.post(f"{served.url}/login", data=form, verify=trusted, trust_env=False)
    assert "Secure" in login.headers["Set-Cookie"]
    assert (
        "tls: cannot be loaded"
        in cli("check", "-c", setup.write(tls={"certificate": "no", "key": "no"})).err
    )


@pytest.mark.parametrize(("proxies", "is_believed"), [(["127.0.0.0/8"], True), ([], False)])
def test_only_a_named_proxy_is_believed(served, proxies, is_believed):
    served.start(trusted_proxies=proxies).add_operator()
    form, headers = {"name": "eva", "password": PASSWORD}, {"X-Forwarded-Proto": "https"}
    login = served.http.post(f"{served.url}/login", data=form, headers=headers)
    assert ("Secure" in login.headers["Set-Cookie"]) == is_believed


def test_the_metrics(served, smtp):
    smtp.stop()
    served.start(approval=["UMM_03"]).post_atc(["SI-IT"])
    served.post("ccp.failed", "stranger")
    lines = served.at("11:30").metrics().splitlines()
    values = dict(line.removeprefix("coupling_fsm_").split() for line in lines if line[0] != "#")
    assert float(values["outbox_age_seconds"]) > 0
    assert values["held_sessions"] == "0.0"
    for name in (
        "ready",
        "waiting_steps",
        "deadline_lateness_seconds_count",
        'webhook_answers_total{code="200",status="applied"}',
        'webhook_answers_total{code="401",status="refused"}',
    ):
        assert values[name] == "1.0"
    assert served.get("/readyz").status_code == 200
    assert served.get("/metrics").status_code == 401
    assert "held_sessions 1.0" in served.start("11:31").metrics()


def test_a_live_service_sends_its_heartbeat(setup, smtp):
    beats = []

    class Monitor(BaseHTTPRequestHandler):
        def do_GET(self):
            beats.append(self.path)
            self.send_response(204)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Monitor) as monitor:
        threading.Thread(target=monitor.serve_forever, daemon=True).start()
        heartbeat = {"url": f"http://127.0.0.1:{monitor.server_port}/ping", "every_seconds": 1}
        live = Served(setup).start(None, heartbeat=heartbeat)
        eventually(lambda: beats[:2] == ["/ping"] * 2)
        live.stop()
        monitor.shutdown()
