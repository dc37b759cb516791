import fcntl
import io
import os
import pty
import re
import signal
import struct
import subprocess
import sys
import termios

import pytest
from rich.console import Console

from coupling_fsm import wiring
from coupling_fsm.cli.desk.screen import Screen
from tests.support.setup import eventually


@pytest.fixture
def frame(cli, setup, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    return lambda: cli("watch", "--once", "-c", setup.folder / "config.yaml").out


def test_one_frame_has_the_countdown_what_is_missing_the_alerts_and_the_log(served, setup, frame):
    setup.settings["partners"][0] |= {"title": "The coordinator", "phone": "+386 1 555 0100"}
    served.until_13_47().post("continuous.halted", market="local", reason="[red]\x1b[2J" * 20)
    text = frame()
    parts = [
        "1 NEW ALERT",
        "until 13:50 CEST: Full decoupling (ExC_04b)",
        "Missing: Final results",
        "The coordinator, +386 1 555 0100, last report at 13:47",
        "Capacity done. Order book done. Results late.",
        "Local continuous intraday: Trading is halted",
        "Day-ahead: Full decoupling (ExC_04b) for SI-AT, SI-HR goes out at 13:50",
        "13:20:00 Day-ahead: Issued: Risk of full decoupling (ExC_03b)",
    ]
    places = [" ".join(text.split()).index(each) for each in parts]
    assert places == sorted(places)
    assert max(map(len, text.splitlines())) <= 80
    assert ("\x1b" in text, "[red]" in text, "NOT RUNNING" in text) == (False, True, False)


def test_a_small_window_loses_details_and_not_a_halt_or_an_alert(served, setup):
    served.start("10:20", auctions=None).at("11:26").post("continuous.halted", market="local")
    terminal = Console(width=80, height=24, file=io.StringIO())
    with wiring.command_line(setup.folder / "config.yaml") as desk, desk.board() as board:
        terminal.print(Screen(board, desk.timing, fills=True))
    lines = terminal.file.getvalue().splitlines()
    assert (len(lines) <= 24, lines[-1][:12]) == (True, "Not all fits")
    for words in ("Trading is halted", "(UMM_03) for SI-AT", "HELD since"):
        assert any(words in line for line in lines)


def test_the_log_is_in_order_of_time_though_a_session_was_created_late(frozen, frame):
    frozen.start("10:20", auctions=["id1"])
    frozen.start("10:21", auctions=["id1", "da"])
    log = frame().partition("State log, newest first\n")[2]
    times = [line[:8] for line in log.splitlines() if line[:1].isdigit()]
    assert ("10:20:00" in times, times) == (True, sorted(times, reverse=True))


def test_two_days_of_one_auction_are_told_apart(frozen, frame):
    frozen.start("07:00", auctions=["id3"])
    text = frame()
    assert "\nIntraday ID3 for Tue 12 Oct 2021: " in text
    assert "\nQuiet: Intraday ID3 for Wed 13 Oct 2021\n" in text
    log = text.partition("State log, newest first\n")[2].splitlines()
    yesterday = log.index("On Mon 11 Oct 2021:")
    assert log[yesterday + 1].startswith("22:30:00 Intraday ID3 for Tue 12 Oct 2021: The order")
    assert any(each.startswith("00:00:00 Intraday ID3 for Wed 13 Oct") for each in log[:yesterday])


@pytest.mark.parametrize(
    ("approval", "named"),
    [(["ExC_04b"], "Full decoupling (ExC_04b)"), (["ExC_04a", "ExC_04b", "UMM_03"], "3 messages")],
)
def test_a_long_list_of_approvals_does_not_fill_the_log(frozen, frame, approval, named):
    frozen.start("07:00", approval=approval)
    assert f"Day-ahead: The service asks for approval of {named}" in " ".join(frame().split())


def test_it_follows_the_service_on_a_terminal_and_says_when_it_stops(served, setup):
    served.until_13_47()
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", 24, 80, 0, 0))
    os.set_blocking(ours, False)
    command = [sys.executable, "-m", "coupling_fsm", "watch", "-c", setup.folder / "config.yaml"]
    process = subprocess.Popen(command, stdin=theirs, stdout=theirs, env={"TERM": "xterm"})
    seen = bytearray()

    def shows(text):
        with open(ours, "rb", closefd=False) as terminal:
            seen.extend(terminal.read() or b"")
        return text.encode() in seen

    try:
        eventually(lambda: shows("It goes by itself"))
        served.stop()
        eventually(lambda: shows("THE SERVICE IS NOT RUNNING"))
        eventually(lambda: shows("It will not go yet"))
        process.send_signal(signal.SIGINT)
        eventually(lambda: shows("\x1b[?1049l"))  # It has given the screen back.
        assert process.wait() == 0
    finally:
        process.kill()
        os.close(ours)
        os.close(theirs)


@pytest.mark.integration
def test_the_readable_log_has_titles_and_short_lines(cli):
    log = cli("drill", "a-bad-day", "--once", "--speed", 100_000).out.partition("mail server")[0]
    lines = log.splitlines()[1:]
    assert any(each.endswith("Issued: Risk of full decoupling (ExC_03b)") for each in lines)
    assert max(map(len, lines)) <= 100
    assert "the alert '" not in log
    words = " ".join(log.split())
    assert "Due at 11:15 if nothing comes: Risk of partial decoupling on one" in words
    assert "Due at 14:50" not in words.partition("Issued: Full decoupling")[0]
    assert re.findall(r"[^(](?:ExC|UMM|BSP)_\d.{20}", words) == []


def test_status_shows_what_one_frame_does(frozen, frame, cli, setup):
    frozen.start("07:00", auctions=["da", "id3"], approval=["UMM_03"]).at("11:31")
    assert cli("status", "-c", setup.write(auctions=["da", "id3"])).out == frame()
    words = " ".join(frame().split())
    assert "decoupled (UMM_03) is due, but waits: it needs an approval. Approve UMM_03" in words
    of_one = " ".join(cli("status", *setup.session_options()).out.split())
    other = "Intraday ID3 for Tue 12 Oct 2021: over"
    assert ("DUE, NOT SENT" in of_one, other in words, other in of_one) == (True, True, False)
