import gc
from functools import cache
from unittest import mock

import jinja2
import pytest
from hypothesis import HealthCheck, settings

# Everything is imported before any freeze, or a module could keep freezegun's classes for good.
import coupling_fsm.cli.app
import coupling_fsm.drill.player  # noqa: F401
from coupling_fsm.cli.app import main
from coupling_fsm.notify.sandbox import new_sandbox
from coupling_fsm.notify.template_check import check_templates
from coupling_fsm.resources import TIMELINES
from coupling_fsm.rulebook.layers import DEFAULT_RULEBOOK, find_rulebook
from coupling_fsm.rulebook.loader import load_rulebook

pytest_plugins = ["pytester"]
pytest.register_assert_rewrite("tests.support")

from tests.support.cli import Result  # noqa: E402
from tests.support.frozen import FrozenService  # noqa: E402
from tests.support.postgres import PostgresServer  # noqa: E402
from tests.support.served import Served  # noqa: E402
from tests.support.setup import Setup  # noqa: E402
from tests.support.smtp import SmtpServer  # noqa: E402
from tests.support.subscriber import Subscriber  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # Or each full collection scans every library, and stalls a service under test.


@pytest.fixture(scope="session")
def rulebook():
    return load_rulebook(TIMELINES / DEFAULT_RULEBOOK)


@pytest.fixture(scope="session", autouse=True)
def _shipped_templates_are_checked_once():
    """Checking them is a third of a start, and hundreds of tests start the service."""
    passed = set()

    def check_once(rulebook, renderer):
        is_shipped = all(each.is_relative_to(TIMELINES.parent) for each in renderer.folders)
        if not (is_shipped and rulebook.digest in passed):
            check_templates(rulebook, renderer)
            passed.add(rulebook.digest)

    with mock.patch("coupling_fsm.wiring.check_templates", check_once):
        yield


@pytest.fixture(scope="session", autouse=True)
def _what_is_shipped_is_compiled_once(tmp_path_factory):
    """Loading the rulebook and compiling the templates are another quarter of such a test."""
    load_shipped = cache(load_rulebook)
    compiled = jinja2.FileSystemBytecodeCache(tmp_path_factory.mktemp("templates"))

    def load(name, base):
        path = find_rulebook(name, base)
        return (load_shipped if path.is_relative_to(TIMELINES) else load_rulebook)(path)

    def sandbox(source_of):
        return new_sandbox(source_of).overlay(bytecode_cache=compiled)

    with (
        mock.patch("coupling_fsm.config.loader.load_named", load),
        mock.patch("coupling_fsm.notify.render.new_sandbox", sandbox),
    ):
        yield


@pytest.fixture(scope="session")
def postgres():
    with PostgresServer() as server:
        yield server


@pytest.fixture
def backend():
    """The store's and the service's tests override this, to run on both."""
    return "sqlite"


@pytest.fixture
def setup(tmp_path, backend, request):
    setup = Setup(tmp_path)
    if backend == "postgres":
        setup.settings["database"] = request.getfixturevalue("postgres").new_database()
    return setup


@pytest.fixture
def smtp(setup):
    """A real SMTP server, which the config points at."""
    server = SmtpServer()
    server.start()
    setup.smtp["port"] = server.port
    yield server
    server.stop()


@pytest.fixture
def frozen(setup, monkeypatch):
    # PostgreSQL's clock is not frozen, and on a busy machine it would take a test for a dead node.
    monkeypatch.setattr("coupling_fsm.store.postgres._SHORT", "SELECT 1")
    # Or freezegun would give the real monotonic clock to what a test calls directly.
    monkeypatch.setattr("freezegun.api.call_stack_inspection_limit", 0)
    service = FrozenService(setup)
    yield service
    service.end()


@pytest.fixture
def served(setup, smtp):
    service = Served(setup)
    yield service
    service.stop()


@pytest.fixture
def quick_looks(monkeypatch):
    """The service looks at its list, its relay and its deliveries more often."""
    monkeypatch.setattr("coupling_fsm.service.delivery.participants.POLL_SECONDS", 0.05)
    monkeypatch.setattr("coupling_fsm.service.monitoring.delivery_watch.POLL_SECONDS", 0.1)
    monkeypatch.setattr("coupling_fsm.service.delivery.channels.mail.PROOF_SECONDS", 0.3)


@pytest.fixture
def subscriber(setup):
    with Subscriber() as server:
        setup.settings["subscribers"] = [{"name": "trading", **server.settings}]
        yield server


@pytest.fixture
def cli(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.delenv("COUPLING_FSM_CONFIG", raising=False)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Result(stop.value.code, *capsys.readouterr())

    return run
