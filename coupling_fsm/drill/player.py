"""Plays a scenario's partner events as signed webhooks, and steers the drill's clock."""

import asyncio
from collections import deque
from contextlib import suppress
from datetime import datetime, timedelta

import httpx

from coupling_fsm.drill.mailbox import Mailbox
from coupling_fsm.engine import forecast
from coupling_fsm.inputs import AboutMarket, Input, OutageBegan, OutageEnded
from coupling_fsm.market_time import DAWN_OF_TIME, END_OF_TIME, TICK
from coupling_fsm.notify import protocol
from coupling_fsm.rulebook.model.times import RESULTS_DUE
from coupling_fsm.rulebook.model.timetable import timetable_of
from coupling_fsm.scenario.model import Scenario, TimedInput
from coupling_fsm.scenario.run import received_inputs
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.writing import outages
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.serving import Running
from coupling_fsm.store import sessions
from coupling_fsm.store.mail import outbox
from coupling_fsm.store.service import service_state
from coupling_fsm.wording.render import Letter

_LEAD = timedelta(minutes=5)
_BEFORE_A_DEADLINE = timedelta(seconds=30)
_POLL_SECONDS = 0.01


class Player:
    """The stand-in for a drill's partners.

    The desk's inputs, and events with `by: desk`, are not played: they are the exercise.
    """

    def __init__(
        self, scenario: Scenario, speed: float, mailbox: Mailbox, *, has_a_trainee: bool
    ) -> None:
        self.title, self.task = scenario.title, scenario.description
        self._scenario = scenario
        self._mailbox = mailbox
        self._speed = speed
        self._has_a_trainee = self._is_paused = has_a_trainee
        self._script = deque(_script_of(scenario))
        self._one_move_at_a_time = asyncio.Lock()

    @property
    def start(self) -> datetime:
        firsts = [cue.at - _LEAD for cue in list(self._script)[:1]]
        if auction := self._scenario.auction:
            times = timetable_of(auction, self._scenario.delivery_day)
            firsts += [times.at(each.normal_time) - _LEAD for each in auction.procedures.values()]
        return min(firsts)

    async def attach(self, service: Running, http: httpx.AsyncClient) -> None:
        self._service, self._http = service, http
        # While the clock still stands, so that a slow start cannot become a long outage.
        await service.runtime.scheduler.tick()
        await self._set_clock()

    async def play(self) -> None:
        """Until the last event has been sent."""
        while self._script:
            await asyncio.sleep(_POLL_SECONDS)
            async with self._one_move_at_a_time:
                await self._play_until(self._service.runtime.status.market_now())

    async def set_speed(self, speed: float) -> None:
        async with self._one_move_at_a_time:
            self._speed, self._is_paused = speed, False
            await self._set_clock()

    async def set_paused(self, *, is_paused: bool) -> None:
        async with self._one_move_at_a_time:
            self._is_paused = is_paused
            await self._set_clock()

    async def skip(self) -> bool:
        """Go on to the next thing that the trainee should see, playing the events on the way.

        Return False, and stay, if a session waits for the desk.
        """
        async with self._one_move_at_a_time:
            if (target := await self._next_stop()) == DAWN_OF_TIME:
                return False
            while self._script and self._script[0].at <= (target or END_OF_TIME):
                is_worth_a_look = isinstance(self._script[0].input, OutageBegan | AboutMarket)
                await self._play_until(self._script[0].at)
                if is_worth_a_look or not target:
                    return True
                target = await self._next_stop()
            await self._set_clock(target)
            return True

    async def drain(self) -> None:
        """Wait for the mail that is owed now. On a fast clock, a hold's reminders never end."""
        read = self._service.runtime.read
        now = await read(Snapshot.real_now)
        while await read(lambda snapshot: outbox.queues_behind(snapshot.db, now)):  # noqa: ASYNC110
            await asyncio.sleep(_POLL_SECONDS)

    def mail(self) -> list[tuple[str | None, list[str], Letter]]:
        return [(mail.mail_id, mail.recipients, mail.letter) for mail in self._mailbox.received]

    async def _next_stop(self) -> datetime | None:
        """A drill of halts passes over the auctions, which nobody plays."""
        return await self._service.runtime.read(_next_stop) if self._scenario.auction else None

    async def _play_until(self, instant: datetime) -> None:
        while self._script and self._script[0].at <= instant:
            at, given, _ = self._script[0]
            await self._set_clock(at)
            await self._let_the_mail_leave()
            if isinstance(given, OutageBegan):
                ends = (cue.at for cue in self._script if isinstance(cue.input, OutageEnded))
                await self._be_down_until(next(ends, at))
            elif not isinstance(given, OutageEnded):
                await self._post(given)
            self._script.popleft()
            if not (self._script or self._has_a_trainee):
                self._speed = 1  # Or the next day, which nobody plays, could begin and fail.
            await self._set_clock()

    async def _let_the_mail_leave(self) -> None:
        """Or a fast clock would play the event that withdraws a warning before it has left."""
        with suppress(TimeoutError):
            async with asyncio.timeout(self._service.runtime.status.timing.drill_mail_limit):
                await self.drain()

    async def _post(self, event: Input) -> None:
        scenario, settings = self._scenario, self._service.runtime.config.settings
        data = event.given_fields()
        data |= {"auction": scenario.auction and scenario.auction.name}
        body = protocol.event_body(event.type, data | {"delivery_day": scenario.delivery_day})
        content, headers = protocol.sign(settings.partners[0].keys[0], body)
        url = self._service.url + protocol.EVENTS_PATH
        (await self._http.post(url, content=content, headers=headers)).raise_for_status()

    async def _be_down_until(self, until: datetime) -> None:
        def go_down(transaction: Transaction) -> None:
            outages.begin(transaction)
            outages.end(transaction, at=until)

        await self._service.runtime.writer.write(go_down)

    async def _set_clock(self, at: datetime | None = None) -> None:
        speed = 0 if self._is_paused else self._speed
        stops_at = self._script[0].at if self._script else None

        def steer(transaction: Transaction) -> None:
            reading = max(at or transaction.now, transaction.now)
            service_state.set_drill_clock(
                transaction.db, reading, transaction.clock.real_now, speed, stops_at
            )

        await self._service.runtime.writer.write(steer)
        await self._service.runtime.scheduler.tick()  # The first that reads the new clock.


def _script_of(scenario: Scenario) -> list[TimedInput]:
    script = [
        cue
        for cue in received_inputs(scenario)
        if (cue.input.type in scenario.rulebook.partner_events and cue.by != "desk")
        or isinstance(cue.input, OutageBegan | OutageEnded)
    ]
    deadlines = set()
    if auction := scenario.auction:
        times = timetable_of(auction, scenario.delivery_day)
        rules = [step.at for step in auction.steps if step.at]
        rules += [procedure.normal_time for procedure in auction.procedures.values()]
        deadlines = {times.at(rule) for rule in rules if getattr(rule, "name", "") != RESULTS_DUE}
    # Of several events exactly on a deadline, only the first could be on time.
    early = timedelta(seconds=1)
    return [TimedInput(at - early if at in deadlines else at, given) for at, given, _ in script]


def _next_stop(snapshot: Snapshot) -> datetime | None:
    """Just before a step, or at one that will wait. The dawn of time, if the desk must act now."""
    stops = []
    for stored in sessions.without_outcome(snapshot.db):
        if stored.session.hold or stored.session.waiting:
            return DAWN_OF_TIME
        for each in forecast(stored.auction, stored.session, snapshot.now):
            stops += [each.message.at - _BEFORE_A_DEADLINE, *[each.message.at + TICK] * each.waits]
    return min((instant for instant in stops if instant > snapshot.now), default=None)
