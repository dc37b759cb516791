import gc
import signal

import pytest
from hypothesis import HealthCheck, settings

from coupling_fsm import wiring
from coupling_fsm.cli.app import OBJECTS_BETWEEN_COLLECTIONS, main
from coupling_fsm.resources import TIMELINES
from coupling_fsm.rulebook.loading import load_rulebook
from coupling_fsm.rulebook.loading.layers import DEFAULT_RULEBOOK
from coupling_fsm.verify import moves

pytest_plugins = ["pytester", "tests.support.integration"]
pytest.register_assert_rewrite("tests.support")

from tests.support import shortcuts, timing  # noqa: E402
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


def pytest_configure():
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)  # As the program does. No test depends on it.
    # A shell starts a background job with Ctrl-C ignored, and our processes would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    gc.freeze()  # All that is loaded by now stays, and each collection would scan it again.


@pytest.fixture(scope="session")
def rulebook():
    return load_rulebook(TIMELINES / DEFAULT_RULEBOOK)


@pytest.fixture(scope="session", autouse=True)
def _shortcuts():
    with shortcuts.taken():
        yield


@pytest.fixture(scope="session")
def postgres():
    with PostgresServer() as server:
        yield server


@pytest.fixture(autouse=True)
def limits(monkeypatch):
    """They are generous. Call this to change some, for all that the test starts after that."""
    monkeypatch.setattr(wiring, "TIMING", timing.GENEROUS)

    def change(**values):
        wiring.TIMING = timing.changed(wiring.TIMING, **values)

    return change


@pytest.fixture
def backend():
    """The store's and the service's tests override this, to run on both."""
    return "sqlite"


@pytest.fixture
def setup(tmp_path, backend, request):
    setup = Setup(tmp_path)
    if backend == "postgres":
        server = request.getfixturevalue("postgres")
        setup.settings["database"] = server.new_database(has_tables=True)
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
    # Or freezegun would give the real monotonic clock to what a test calls directly.
    monkeypatch.setattr("freezegun.api.call_stack_inspection_limit", 0)
    monkeypatch.setattr(wiring, "TIMING", timing.WHEN_FROZEN)
    service = FrozenService(setup)
    yield service
    service.end()


@pytest.fixture
def served(setup, smtp):
    service = Served(setup)
    yield service
    service.stop()


@pytest.fixture
def quick_looks(limits):
    """The service looks at its list, its relay and its deliveries more often."""
    limits(participants_interval=0.05, delivery_interval=0.1, relay_proof_interval=0.3)


@pytest.fixture
def subscriber(setup):
    with Subscriber() as server:
        setup.settings["subscribers"] = [{"name": "trading", **server.settings}]
        yield server


@pytest.fixture
def adding_only(monkeypatch):
    """Call this to keep `verify` to some types of event, where a deep search would take long."""
    possible = moves.possible_events

    def keep(*types):
        def fewer(auction):
            return [(rule, event) for rule, event in possible(auction) if event.type in types]

        monkeypatch.setattr(moves, "possible_events", fewer)

    return keep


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
