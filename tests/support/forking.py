"""Starts a command of ours as a real process in a moment, as a copy of one that has loaded all."""

import multiprocessing
import os

from coupling_fsm import wiring
from coupling_fsm.cli.app import main

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.support.preloaded"])


class Forked(_CONTEXT.Process):
    """It has those methods of `subprocess.Popen` that the tests use."""

    def __init__(self, arguments, output):
        super().__init__(target=_run, args=[arguments, output, dict(os.environ), wiring.TIMING])
        self.start()

    def poll(self):
        return self.exitcode

    def wait(self, timeout=None):
        self.join(timeout)
        return self.exitcode

    def send_signal(self, number):
        os.kill(self.pid, number)


def _run(arguments, output, environment, timing):
    wiring.TIMING = timing
    os.environ.update(environment)
    for stream in (1, 2):
        os.dup2(os.open(output, os.O_WRONLY | os.O_APPEND), stream)
    main(arguments)
