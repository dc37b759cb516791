"""What the figures were measured on."""

import platform
import re
import shutil
import sqlite3
import subprocess
import tempfile
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks.peers import alertmanager
from tests.support.postgres import find_programs


def description() -> str:
    model = re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
    cores = len(psutil.Process().cpu_affinity())
    # On tmpfs a durable commit would cost nothing, so the reader needs to know.
    file_system = _output_of("df", "--output=fstype", tempfile.gettempdir()).split()[-1]
    parts = [
        f"{cores} cores of {model[1] if model else platform.machine()}",
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB",
        f"databases on {file_system}",
        platform.freedesktop_os_release()["PRETTY_NAME"],
        f"Python {platform.python_version()}",
        f"SQLite {sqlite3.sqlite_version}",
    ]
    if folder := find_programs():
        parts.append(f"PostgreSQL {_version_of(folder / 'pg_ctl')}")
    if shutil.which(alertmanager.PROGRAM):
        parts.append(f"Alertmanager {_version_of(alertmanager.PROGRAM)}")
    parts += [
        f"{name} {version(name)}" for name in ("aiosmtplib", "APScheduler", "DBOS", "FastAPI")
    ]
    return f"Measured on {', '.join(parts)}."


def _version_of(program: str | Path) -> str:
    return re.findall(r"\d+(?:\.\d+)+", _output_of(program, "--version"))[0]


def _output_of(*command: str | Path) -> str:
    return subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)
