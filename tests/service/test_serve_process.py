"""A real `serve`, killed and started again."""

import asyncio
import signal
import threading

import pytest

from tests.support.served import ForkedProcess, ServeProcess
from tests.support.setup import ANA, BOB, eventually, secret_of


def test_killed_between_the_steps_of_a_decoupling(setup, smtp, cli, limits):
    limits(lease_limit=5)  # A killed node's lease must run out, and a live one's must not.
    with ForkedProcess(setup) as serve:
        serve.start("10:20").post_atc()
        serve.kill()
        serve.start("10:20:01").at("12:05").post("order_book.sent", webhook_id="book")
        serve.at("13:20").drain()
        serve.kill()

        serve.start("13:20:01")
        assert serve.post("order_book.sent", webhook_id="book").json() == {"status": "duplicate"}
        smtp.stop()
        serve.at("13:50")
        serve.kill()  # The decoupling is stored, and the relay has not had it.

        smtp.start()
        serve.start("13:50:01").at("14:30").post("results.published", source="bilateral")
        serve.drain()
        serve.kill()

    assert smtp.ids(BOB) == smtp.ids(ANA) == ["UMM_01", "ExC_03b", "ExC_04b", "NOTICE_RESULTS"]
    trace = cli("status", *setup.session_options(), "--json").json
    assert trace["outcome"] == "bilateral"
    assert trace["messages"][2]["at"] == "2021-10-12T13:50:00+02:00"


def stall_the_first_market_mail(smtp, *, keep_it):
    arrived, go_on = threading.Event(), threading.Event()

    async def stall(mail):
        if mail.id and not arrived.is_set():
            if keep_it:
                smtp.received.append(mail)
            arrived.set()
            await asyncio.to_thread(go_on.wait)
            return "250 OK" if keep_it else None
        return None

    smtp.before_accepting = stall
    return arrived, go_on


def test_killed_in_mid_send_it_sends_the_same_mail_again(setup, smtp, limits):
    limits(lease_limit=1)
    arrived, go_on = stall_the_first_market_mail(smtp, keep_it=True)
    with ForkedProcess(setup) as serve:
        serve.start("11:14").at("11:15")
        arrived.wait()
        serve.kill()
        go_on.set()
        serve.start("11:15:01").drain()
    first, second = smtp.to(ANA)
    assert first.raw == second.raw


def test_sigterm_finishes_the_send_in_hand(setup, smtp):
    arrived, go_on = stall_the_first_market_mail(smtp, keep_it=False)
    with ForkedProcess(setup) as serve:
        serve.start("11:14").at("11:15")
        arrived.wait()
        serve.process.send_signal(signal.SIGTERM)
        eventually(lambda: not serve.accepts_connections())
        go_on.set()
        assert serve.process.wait() == 0
        serve.start("11:15:01").drain()
    assert smtp.ids(ANA) == smtp.ids(BOB) == ["UMM_02"]


def test_the_log_is_json_with_the_session_and_what_comes_next_and_no_secret(setup, smtp):
    with ServeProcess(setup) as serve:
        serve.start("10:20").post_atc(["SI-IT"])
        serve.post("atc.published", partner="stranger", border="SI-AT")
        serve.at("11:15").drain()
        warning = eventually(lambda: [line for line in serve.log if line["kind"] == "message"])
    assert warning == [
        {
            "at": "2021-10-12T11:15:00+02:00",
            "level": "warning",
            "session": "da/2021-10-13",
            "kind": "message",
            "event": "UMM_02 for SI-AT, SI-HR (step 5): issued, and not yet sent",
            "message": "UMM_02",
            "next": "UMM_03",
            "next_at": "2021-10-12T11:30:00+02:00",
        }
    ]
    assert {"event", "window", "timeline", "alert"} <= {line["kind"] for line in serve.log}
    assert secret_of("all").removeprefix("whsec_") not in serve.output.read_text()


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_second_service_on_one_file_is_refused(served, setup, cli):
    served.start()
    refused = cli("serve", "-c", setup.write(), "--drill-start", "2021-10-12T10:00+02:00")
    assert refused.status == 2
    assert "in use by another `coupling-fsm serve`" in refused.err
