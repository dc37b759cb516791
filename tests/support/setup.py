"""A config and a participant list in a test's own folder."""

import base64
import json
import os
import socket
import time
from datetime import date
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from coupling_fsm.config.loader import load_config
from coupling_fsm.market_time import parse_time_on
from coupling_fsm.wiring import open_database

ZONE = "Europe/Ljubljana"
TRADING_DAY = date(2021, 10, 12)
DELIVERY_DAY = "2021-10-13"
BORDERS = ("SI-AT", "SI-HR", "SI-IT")
ANA, BOB, DESK = "ana@example.org", "bob@example.org", "operations@example.org"
PASSWORD = "a long enough password"
TOKEN = "a-token-for-reading-the-books"


def secret_of(partner):
    return "whsec_" + base64.b64encode(partner.encode().ljust(32, b".")).decode()


def at(text, day=TRADING_DAY):
    return parse_time_on(day, ZONE, text)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(condition, patience=60):
    """Wait for something that must happen. The patience is no claim about speed."""
    give_up = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(0.02)
    return result


class Setup:
    def __init__(self, folder):
        self.folder = folder
        self.participants = f"email,language\n{ANA},sl\n{BOB},en\n"
        self.smtp = {"host": "127.0.0.1", "tls": "none", "sender": "Desk <desk@example.org>"}
        self.settings = {
            "rulebook": "bsp-2021",
            "auctions": ["da"],
            "approval": [],
            "metrics_token": TOKEN,
            "database": "sqlite:///desk.db",
            "listen": "127.0.0.1:0",
            "smtp": self.smtp,
            "participants": "participants.csv",
            "desk": [DESK],
            "partners": [
                {"name": "all", "secret": secret_of("all"), "token": TOKEN, "may_send": ["*"]},
                {
                    "name": "italy",
                    "secret": secret_of("italy"),
                    "may_send": ["atc.published", "decoupling.declared"],
                    "borders": ["SI-IT"],
                },
            ],
        }

    def write(self, **changes):
        self.settings |= changes
        path = self.folder / "config.yaml"
        texts = {
            path: json.dumps(self.settings, indent=1),
            self.folder / "participants.csv": self.participants,
        }
        for file, text in texts.items():
            if (
                not file.exists() or file.read_text("utf-8") != text
            ):  # Another thread may be reading.
                file.write_text(text, "utf-8")
        return path

    def load(self, **changes):
        return load_config(self.write(**changes))

    def create_tables(self):
        """Spare a first start its migrations. On PostgreSQL, `new_database` does that."""
        file = self.folder / "desk.db"
        if self.settings["database"] == "sqlite:///desk.db" and not file.exists():
            file.write_bytes(_migrated_file())

    def session_options(self, auction="da", day=DELIVERY_DAY):
        return ["-c", self.folder / "config.yaml", "--auction", auction, "--delivery-day", day]


@cache
def _migrated_file():
    with TemporaryDirectory() as folder:
        with open_database(file := Path(folder, "desk.db"), may_create=True):
            pass
        return file.read_bytes()


def lacking(how_to_get_it):
    """A part that is not installed skips its tests at a desk, and fails them in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(how_to_get_it)
