"""A new channel is one class and one line of wiring, as docs/architecture.md says."""

from contextlib import contextmanager
from unittest import mock

import pytest

from coupling_fsm import wiring
from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.notify.transport import Reply, Unreachable
from coupling_fsm.service.delivery.channels import Audience, Channel, DeskAlert
from coupling_fsm.wording.alerts import alert_text
from tests.support.setup import eventually
from tests.support.words import BY_ID


class Room:
    """The far side: a chat room that refuses its first caller."""

    def __init__(self):
        self.lines, self.calls = [], 0

    def post(self, line):
        self.calls += 1
        if self.calls == 1:
            raise Unreachable("the room is busy")
        self.lines.append(line)


class Chat(Channel[DeskAlert]):
    carries = (DeskAlert,)
    queues = ("chat",)

    def __init__(self, room):
        self._room = room

    def recipients(self, _item):
        return [Audience("chat", ["#desk"])]

    def render(self, item, _audience, _real_now):
        return alert_text(item.raised.alert, BY_ID).text.encode()

    async def send(self, content, addresses, is_ours):
        if not is_ours():
            return {}
        self._room.post(content.decode())
        return dict.fromkeys(addresses, Reply("sent", "posted"))


@pytest.fixture
def room(monkeypatch):
    room, shipped = Room(), wiring.channels
    monkeypatch.setattr(wiring, "channels", lambda *parts: [*shipped(*parts), Chat(room)])
    return room


def test_it_gets_what_it_carries_in_order_and_is_retried(served, smtp, room):
    served.start("09:00").at("11:14").at("11:29").drain()
    assert [line.partition(" for ")[0] for line in room.lines] == ["UMM_02", "UMM_03"]
    assert room.calls == 3
    assert len(smtp.alerts()) == 2


@pytest.mark.parametrize("backend", ["sqlite"])
def test_it_is_told_when_the_database_is_down(served, room):
    @contextmanager
    def broken():
        raise DatabaseUnavailable("disk I/O error")
        yield

    with mock.patch.object(served.start().runtime.database, "writing", broken):
        eventually(lambda: room.lines)
    assert room.lines[0] == "The service cannot use its database: disk I/O error."
