"""Plays a scenario's events as signed webhooks, and steers the drill's clock."""

import asyncio
from collections import deque
from contextlib import suppress
from datetime import datetime, timedelta

import httpx

from coupling_fsm.drill import coaching
from coupling_fsm.drill.mailbox import Mailbox
from coupling_fsm.engine import forecast
from coupling_fsm.engine.session import Offer
from coupling_fsm.inputs import AboutMarket, FeedsLacking, Input, OutageBegan, OutageEnded
from coupling_fsm.market_time import DAWN_OF_TIME, TICK
from coupling_fsm.notify import protocol
from coupling_fsm.rulebook.model.times import RESULTS_DUE
from coupling_fsm.rulebook.model.timetable import timetable_of
from coupling_fsm.scenario import Scenario, TimedInput, received_inputs, run_scenario
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.writing import outages
from coupling_fsm.service.writing.sessions import session_for
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.serving import Running
from coupling_fsm.store import sessions
from coupling_fsm.store.mail import outbox
from coupling_fsm.store.service import service_state
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.wording.render import Letter

_LEAD = timedelta(minutes=5)
_BEFORE_A_DEADLINE = timedelta(seconds=30)
_AFTER_THE_LAST_DEADLINE = timedelta(hours=1)
_POLL_SECONDS = 0.01


class Player:
    """The stand-in for a drill's partners.

    The desk's inputs, and events with `by: desk`, are not played: they are the exercise.
    """

    def __init__(
        self, scenario: Scenario, speed: float, mailbox: Mailbox, *, has_a_trainee: bool
    ) -> None:
        self.title = scenario.title
        self._scenario = scenario
        self._mailbox = mailbox
        self._speed = speed
        self._is_paused, self._is_over, self._remark = has_a_trainee, False, ""
        self._script = deque(_script_of(scenario))
        self._one_move_at_a_time = asyncio.Lock()
        self._due = run_scenario(scenario)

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
        await service.runtime.writer.write(self._take_feeds_away)
        await self._set_clock()

    def _take_feeds_away(self, transaction: Transaction) -> None:
        """The drill's partner may send everything, but its scenario may run by exception."""
        scenario = self._scenario
        recorded = (e.input.unfed for e in scenario.inputs if isinstance(e.input, FeedsLacking))
        if scenario.auction and (unfed := next(recorded, scenario.unfed)):
            stored = session_for(transaction, scenario.auction.name, scenario.delivery_day)
            transaction.apply_input(stored, FeedsLacking(unfed=unfed))

    async def play(self) -> None:
        """Until the day is over."""
        while not self._is_over:
            await asyncio.sleep(_POLL_SECONDS if self._script else 10 * _POLL_SECONDS)
            async with self._one_move_at_a_time:
                await self._play_until(self._service.runtime.status.market_now())
                await self._stop_if_over()

    def briefing(self, snapshot: Snapshot) -> coaching.Briefing:
        scenario, titles = self._scenario, self._service.runtime.titles
        return coaching.Briefing(
            coaching.task_of(scenario, titles),
            self._remark,
            coaching.answers_by_phone(scenario, titles, snapshot.now),
            coaching.verdict(snapshot, titles, scenario, self._due) if self._is_over else None,
        )

    async def set_speed(self, speed: float) -> None:
        async with self._one_move_at_a_time:
            self._speed, self._is_paused = speed, False
            await self._set_clock()

    async def set_paused(self, *, is_paused: bool) -> None:
        async with self._one_move_at_a_time:
            self._is_paused = is_paused
            await self._set_clock()

    async def skip(self) -> None:
        """Go on to the next thing that the trainee should see, playing the events on the way."""
        async with self._one_move_at_a_time:
            read, self._remark = self._service.runtime.read, ""
            undecided = await read(self._undecided)
            if undecided and not self._is_over:
                self._remark = f"The drill cannot skip ahead while {undecided}. Decide that first."
            while not (self._is_over or undecided):
                target = await read(self._next_stop)
                if self._script and (cue := self._script[0]).at <= target:
                    offers = await read(self._offers)
                    await self._play_until(cue.at)
                    has_news = bool(await read(self._offers) - offers)
                    is_there = has_news or isinstance(cue.input, OutageBegan | AboutMarket)
                else:
                    await self._go_to(target)
                    is_there = True
                await self._stop_if_over()
                if is_there:
                    break
                undecided = await read(self._undecided)
            await self._set_clock()
            self._service.runtime.signals.news.notify()

    async def drain(self) -> None:
        """Wait for the mail that is owed now. On a fast clock, a hold's reminders never end."""
        read = self._service.runtime.read
        now = await read(Snapshot.real_now)
        while await read(lambda snapshot: outbox.queues_behind(snapshot.db, now)):  # noqa: ASYNC110
            await asyncio.sleep(_POLL_SECONDS)

    def mail(self) -> list[tuple[str | None, list[str], Letter]]:
        return [(mail.mail_id, mail.recipients, mail.letter) for mail in self._mailbox.received]

    def _session(self, snapshot: Snapshot) -> SessionRecord | None:
        """A drill of halts has none. Nobody plays the auctions that run beside it."""
        auction, day = self._scenario.auction, self._scenario.delivery_day
        return snapshot.session(auction.name, day) if auction else None

    def _undecided(self, snapshot: Snapshot) -> str | None:
        if not (stored := self._session(snapshot)):
            return None
        if stored.session.hold and not stored.session.is_over:
            return "the session is held"
        return "a message waits" if stored.session.waiting else None

    def _offers(self, snapshot: Snapshot) -> set[Offer]:
        return {*stored.session.offers} if (stored := self._session(snapshot)) else set()

    def _next_stop(self, snapshot: Snapshot) -> datetime:
        """Just before a step, or at one that will wait. After the last, the end of the day."""
        stored, stops = self._session(snapshot), []
        for each in forecast(stored.auction, stored.session, snapshot.now) if stored else ():
            at = each.message.at
            stops += [at - _BEFORE_A_DEADLINE, *([at + TICK] if each.waits else [])]
        return min((each for each in stops if each > snapshot.now), default=self._end(snapshot))

    def _end(self, snapshot: Snapshot) -> datetime:
        """Where the clock stops at the latest, so that no day begins which nobody plays."""
        stored = self._session(snapshot)
        end = stored.times.last_deadline + _AFTER_THE_LAST_DEADLINE if stored else snapshot.now
        return max([end, *(cue.at for cue in self._script)])

    def _has_ended(self, snapshot: Snapshot) -> bool:
        stored, now = self._session(snapshot), snapshot.now
        if not stored or stored.session.is_over or now >= self._end(snapshot):
            return not self._script
        return not (self._script or stored.is_under_watch(max(now, stored.times.watch_from)))

    async def _stop_if_over(self) -> None:
        runtime = self._service.runtime
        if not self._script and await runtime.read(self._has_ended):
            self._is_over = True
            await self._set_clock()
            runtime.signals.news.notify()

    async def _play_until(self, instant: datetime) -> None:
        while self._script and self._script[0].at <= instant:
            at, given, _ = self._script[0]
            await self._go_to(at)
            if isinstance(given, OutageBegan):
                ends = (cue.at for cue in self._script if isinstance(cue.input, OutageEnded))
                await self._be_down_until(next(ends, at))
            elif not isinstance(given, OutageEnded):
                await self._post(given)
            self._script.popleft()
            await self._set_clock()

    async def _go_to(self, instant: datetime) -> None:
        """From each deadline to the next, so that its mail leaves at its own time."""
        read, at = self._service.runtime.read, DAWN_OF_TIME
        await self._let_the_mail_leave()
        while at < instant and not await read(self._has_ended):
            wakes_at = await read(lambda snapshot: sessions.next_wake(snapshot.db))
            at = min(wakes_at + TICK, instant) if wakes_at else instant
            await self._set_clock(at)
            await self._let_the_mail_leave()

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
        """With an instant, it goes there and stands. Otherwise it runs on to the next event."""
        speed = 0 if self._is_paused or self._is_over else self._speed
        next_event = self._script[0].at if self._script else None

        def steer(transaction: Transaction) -> None:
            reading = max(at or transaction.now, transaction.now)
            stops_at = at or next_event or self._end(Snapshot.within(transaction))
            service_state.set_drill_clock(
                transaction.db, reading, transaction.clock.real_now, speed, stops_at
            )

        await self._service.runtime.writer.write(steer)
        await self._service.runtime.scheduler.tick()  # The first that reads the new clock.


def _script_of(scenario: Scenario) -> list[TimedInput]:
    script = [
        cue
        for cue in received_inputs(scenario)
        if (cue.input.type in scenario.rulebook.partner_events and cue.by != coaching.BY_PHONE)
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
