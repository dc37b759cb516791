import re
import signal
from contextlib import contextmanager

from tests.support.forking import Forked
from tests.support.setup import eventually


@contextmanager
def drill_process(folder, *arguments):
    """A real `drill` or `demo`. It gives the address, the name and the password that it prints."""
    output = folder / "drill.log"
    output.write_text("")
    process = Forked([*map(str, arguments)], output)
    try:
        printed = r"dashboard is at (\S+)\nLog in as (\w+), with the password (\w+)"
        yield eventually(lambda: re.search(printed, output.read_text())).groups()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0, output.read_text()
    finally:
        process.kill()
