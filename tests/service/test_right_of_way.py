import asyncio

from coupling_fsm.service import right_of_way
from coupling_fsm.service.right_of_way import RightOfWay


async def is_kept_waiting(way):
    waiting = asyncio.ensure_future(way.wait())
    await asyncio.sleep(0)
    return waiting.cancel()


def test_others_wait_until_every_holder_has_given_it_up(monkeypatch):
    monkeypatch.setattr(right_of_way, "_LONGEST_SECONDS", 3600)

    async def play():
        way, seen = RightOfWay(), []
        for move, who in ((way.take, 1), (way.take, 2), (way.give_up, 1), (way.give_up, 2)):
            move(who)
            seen.append(await is_kept_waiting(way))
        return seen

    assert asyncio.run(play()) == [True, True, True, False]


def test_a_holder_that_hangs_loses_it():
    async def play():
        (way := RightOfWay()).take("a hanging relay")
        await asyncio.wait_for(way.wait(), 60)
        return await is_kept_waiting(way)

    assert not asyncio.run(play())
