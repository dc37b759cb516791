import pytest

from tests.support.days import Day, scenario_of


@pytest.fixture(scope="session")
def day(rulebook):
    return lambda *lines, **options: Day(scenario_of(rulebook, lines, **options))
