import json
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
import sqlalchemy as sa
from hypothesis import given, settings

from coupling_fsm import __version__
from coupling_fsm.engine import core
from coupling_fsm.engine.effects import Message
from coupling_fsm.store import schema
from coupling_fsm.store.sessions import journal
from coupling_fsm.store.sessions.journal import Origin
from tests.support.days import Day, approvals, days_with_the_desk, outages, scenario_of
from tests.support.frozen import FrozenService
from tests.support.setup import Setup, at


def run_in_the_service(frozen, scenario):
    frozen.start("07:00", approval=list(scenario.policy.approval))
    (outage,) = scenario.outages
    heard = [timed for timed in scenario.inputs if not outage.since <= timed.at < outage.until]
    for instant, given_input, _ in sorted(
        [(outage.since, None, ""), *heard], key=lambda pair: pair[0]
    ):
        frozen.at(instant)
        if given_input is None:
            frozen.start(outage.until)
            continue
        stored = frozen.stored
        with frozen.writer.transaction() as transaction:
            transaction.apply_input(stored, given_input, Origin("partner"))
    frozen.at("17:00")


@settings(max_examples=5)
@given(days_with_the_desk, outages, approvals)
def test_the_service_its_journal_and_simulate_all_agree(
    rulebook, request, backend, lines, outage, approval
):
    scenario = scenario_of(rulebook, [*lines, outage], approval=approval)
    with TemporaryDirectory() as folder:
        frozen = FrozenService(Setup(Path(folder)))
        if backend == "postgres":
            server = request.getfixturevalue("postgres")
            frozen.setup.settings["database"] = server.new_database(has_tables=True)
        try:
            run_in_the_service(frozen, scenario)
            stored, sent = frozen.stored, frozen.effects(Message)
            entries = frozen.read(journal.entries, stored.stream)
        finally:
            frozen.end()

    replayed = core.begin(stored.auction, scenario.delivery_day)
    for entry in entries:
        replayed = core.apply(stored.auction, replayed, entry.input, entry.at).session
    assert core.advance(stored.auction, replayed, at("17:00")).session == stored.session
    assert sent == Day(scenario).effects(Message)


def test_it_says_who_gave_each_input_and_why(frozen):
    frozen.start("07:00").post("ccp.failed", ccp="SI", ticket="kept though unknown")
    frozen.desk("desk.held")
    event, hold = [
        entry.origin for entry in frozen.read(journal.entries, frozen.stored.stream)[-2:]
    ]
    assert (event.actor, hold.actor, hold.reason) == ("partner all", "operator", "a test")
    assert b"kept though unknown" in event.body


@pytest.mark.parametrize(
    ("version", "status", "where"), [(__version__, 1, "differences"), ("0.1.0", 0, "notes")]
)
def test_the_audit_compares_what_no_narration_gives(frozen, cli, setup, version, status, where):
    frozen.start("07:00").at("11:16")
    with frozen.database.writing() as db:
        moved = sa.func.replace(schema.history.c.effect, '"period_count":24', '"period_count":23')
        db.execute(schema.history.update().values(effect=moved))
        db.execute(schema.sessions.update().values(version=version))
    result = cli("audit", "-c", setup.write(), "--json")
    (found,) = json.loads(result.out)[where]
    assert (result.status, "UMM_02" in found, "period_count is stored as 23" in found) == (
        status,
        True,
        True,
    )
