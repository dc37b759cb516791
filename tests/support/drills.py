import re
import signal
import subprocess
import sys
from contextlib import contextmanager

from tests.support import timing
from tests.support.setup import eventually


@contextmanager
def drill_process(folder, *arguments):
    """A real `drill` or `demo`. It gives the address, the name and the password that it prints."""
    output = folder / "drill.log"
    with output.open("w") as file:
        command = [sys.executable, *timing.program(), *map(str, arguments)]
        process = subprocess.Popen(command, stdout=file, stderr=subprocess.STDOUT)
    try:
        printed = r"dashboard is at (\S+)\nLog in as (\w+), with the password (\w+)"
        yield eventually(lambda: re.search(printed, output.read_text())).groups()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0, output.read_text()
    finally:
        process.kill()
