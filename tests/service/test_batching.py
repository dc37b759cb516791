import asyncio

import pytest
import sqlalchemy as sa

from coupling_fsm.engine.effects import Received
from coupling_fsm.notify.protocol import event_body
from coupling_fsm.service.ingest.events import Batcher, Submission
from coupling_fsm.service.writing.writer import WriterThread
from coupling_fsm.store import sessions
from tests.support.setup import DELIVERY_DAY


def atc(frozen, webhook_id, border, partner=0, **address):
    data = {"auction": "da", "delivery_day": DELIVERY_DAY, "border": border} | address
    sender = frozen.config.settings.partners[partner]
    return Submission(sender, webhook_id, event_body("atc.published", data))


def together(frozen, webhooks):
    """Each one's status or error, and how many commits they took."""
    before = frozen.commits

    async def post():
        writer = WriterThread(frozen.writer, frozen.status.timing)
        with writer.executor:
            answers = map(Batcher(writer).receive, webhooks)
            return await asyncio.gather(*answers, return_exceptions=True)

    statuses = [getattr(each, "status", type(each).__name__) for each in asyncio.run(post())]
    return statuses, frozen.commits - before


def test_those_that_come_together_commit_together_and_get_their_own_answers(frozen, setup, cli):
    frozen.start()
    webhooks = [
        atc(frozen, "a", "SI-AT"),
        atc(frozen, "a", "SI-AT"),
        atc(frozen, "a", "SI-HR"),
        atc(frozen, "b", "SI-XX", delivery_day="2021-10-15"),
        atc(frozen, "c", "SI-IT"),
    ]
    assert together(frozen, webhooks) == (
        ["applied", "duplicate", "Conflict", "InputError", "applied"],
        1,
    )
    assert frozen.session.atc == {"SI-AT", "SI-IT"}
    assert [*map(str, frozen.read(sessions.streams))] == [f"da/{DELIVERY_DAY}"]
    assert cli("audit", "-c", setup.write()).status == 0


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_flood_does_not_keep_another_partner_waiting(frozen):
    frozen.start()
    together(
        frozen,
        [
            *(atc(frozen, f"n{n}", "SI-AT") for n in range(100)),
            atc(frozen, "a", "SI-IT", partner=1),
        ],
    )
    assert [each.fields["border"] for each in frozen.effects(Received)[-101:]].index("SI-IT") == 1


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_group_is_stored_in_the_order_that_it_came(frozen):
    frozen.start()
    webhooks = []
    for second, (border, partner) in enumerate([("SI-AT", 0), ("SI-HR", 0), ("SI-IT", 1)]):
        frozen.jump(f"07:00:0{second}")
        webhooks.append(atc(frozen, border, border, partner))
    together(frozen, webhooks)
    borders = [each.fields["border"] for each in frozen.effects(Received)[-3:]]
    assert borders == ["SI-AT", "SI-HR", "SI-IT"]


def test_a_failing_session_loses_only_its_own_event(frozen):
    frozen.start().post("atc.published", border="SI-AT", delivery_day="2021-10-15")
    with frozen.database.writing() as db:
        db.execute(sa.text("UPDATE sessions SET state = 'broken' WHERE stream = 'da/2021-10-15'"))
    webhooks = [atc(frozen, "a", "SI-HR", delivery_day="2021-10-15"), atc(frozen, "b", "SI-IT")]
    assert together(frozen, webhooks)[0] == ["SessionFault", "applied"]
    assert frozen.session.atc == {"SI-IT"}
