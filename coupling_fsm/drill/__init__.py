"""Sets a drill up, plays a scenario's events as signed webhooks, and steers the drill's clock."""

import asyncio
import json
import secrets
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from email import message_from_bytes, policy
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
from aiosmtpd.smtp import SMTP, Envelope

from coupling_fsm import serving
from coupling_fsm.config.fields import new_secret
from coupling_fsm.config.loader import Config, load_config
from coupling_fsm.engine import forecast
from coupling_fsm.inputs import AboutMarket, FeedsLacking, Input, OutageBegan, OutageEnded
from coupling_fsm.log_output import LogOutput
from coupling_fsm.market_time import DAWN_OF_TIME, END_OF_TIME, TICK
from coupling_fsm.notify import protocol
from coupling_fsm.notify.mime import LANGUAGE_HEADER, MESSAGE_ID_HEADER, mail_id_of, read_letter
from coupling_fsm.rulebook.model.times import RESULTS_DUE
from coupling_fsm.rulebook.model.timetable import timetable_of
from coupling_fsm.scenario import Scenario, TimedInput, received_inputs
from coupling_fsm.service.desk import logins
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.startup import Drill
from coupling_fsm.service.writing import outages
from coupling_fsm.service.writing.sessions import session_for
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.serving import Running
from coupling_fsm.store import sessions
from coupling_fsm.store.mail import outbox
from coupling_fsm.store.service import operators, service_state
from coupling_fsm.wording.render import Letter

_LEAD = timedelta(minutes=5)
_BEFORE_A_DEADLINE = timedelta(seconds=30)
_POLL_SECONDS = 0.01
HOST = "127.0.0.1"


@dataclass(frozen=True)
class Mail:
    """One mail that the drill's server received."""

    recipients: list[str]
    letter: Letter
    message_id: str | None
    language: str | None
    mail_id: str | None


class Mailbox:
    """The drill's SMTP server, and the mail that it has received."""

    def __init__(self) -> None:
        self.received: list[Mail] = []
        self.port = 0

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        loop = asyncio.get_running_loop()
        async with await loop.create_server(lambda: SMTP(self, hostname=HOST), HOST, 0) as server:
            self.port = server.sockets[0].getsockname()[1]
            yield

    async def handle_DATA(self, _: SMTP, __: object, envelope: Envelope) -> str:  # noqa: N802
        content = envelope.original_content or b""
        mail, letter = message_from_bytes(content, policy=policy.default), read_letter(content)
        ids = mail[MESSAGE_ID_HEADER], mail[LANGUAGE_HEADER], mail_id_of(content)
        self.received.append(Mail(envelope.rcpt_tos, letter, *ids))
        return "250 OK"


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
    for stored in sessions.running(snapshot.db):
        if stored.session.hold or stored.session.waiting:
            return DAWN_OF_TIME
        for each in forecast(stored.auction, stored.session, snapshot.now):
            stops += [
                each.message.at - _BEFORE_A_DEADLINE,
                *([each.message.at + TICK] if each.waits else []),
            ]
    return min((instant for instant in stops if instant > snapshot.now), default=None)


@dataclass(frozen=True)
class Plan:
    """The scenario that a drill plays, and how."""

    scenario: Scenario
    speed: float
    port: int = 0
    ours: Config | None = None
    """The exchange's own config, for its templates and approvals."""
    mails_participants: bool = False
    waits_for_a_trainee: bool = False
    """Whether the clock stands still until someone starts it on the dashboard."""


@dataclass(frozen=True)
class RunningDrill:
    """A drill's service, player and mailbox, with the logins for its dashboard."""

    service: serving.Running
    player: Player
    mailbox: Mailbox
    names: list[str]
    password: str

    async def play_through(self) -> None:
        """Until the last event is played and its mail is out, or a signal stops the service."""
        playing = asyncio.create_task(self._play_and_drain())
        await asyncio.wait([playing, self.service.stopped], return_when=asyncio.FIRST_COMPLETED)
        playing.cancel()
        if self.service.runtime.status.is_listening:
            playing.result()
        else:  # An event that was played as it stopped has been refused, which is no fault.
            await asyncio.gather(playing, self.service.stopped, return_exceptions=True)

    async def _play_and_drain(self) -> None:
        await self.player.play()
        await self.player.drain()


@asynccontextmanager
async def running_drill(plan: Plan, output: LogOutput) -> AsyncIterator[RunningDrill]:
    mailbox = Mailbox()
    player = Player(plan.scenario, plan.speed, mailbox, has_a_trainee=plan.waits_for_a_trainee)
    with TemporaryDirectory(prefix="coupling-fsm-") as folder:
        async with mailbox.listening(), httpx.AsyncClient(trust_env=False) as http:
            config = _config_in(Path(folder), plan, mailbox.port)
            # Paused, until the player has told the clock where to wait for it.
            async with serving.running(config, Drill(player.start, 0), output, player) as service:
                names = ["operator", "second"] if config.settings.second_operator else ["operator"]
                password = secrets.token_hex(6)
                with service.runtime.database.writing() as db:
                    for name in names:
                        operators.save(db, logins.new_account(name, operators.OPERATOR, password))
                await player.attach(service, http)
                yield RunningDrill(service, player, mailbox, names, password)


def _config_in(folder: Path, plan: Plan, smtp_port: int) -> Config:
    scenario = plan.scenario
    rows = [f"{code}-trader@example.org,{code}" for code in scenario.rulebook.languages]
    (folder / "participants.csv").write_text("\n".join(["email,language", *rows]))
    settings = scenario.policy.model_dump(include={"approval", "grace_seconds", "catch_up"}) | {
        "rulebook": scenario.rulebook.name,
        "auctions": scenario.auction and [scenario.auction.name],
        "database": "sqlite:///drill.db",
        "listen": f"{HOST}:{plan.port}",
        "smtp": {"host": HOST, "port": smtp_port, "tls": "none", "sender": "desk@example.org"},
        "participants": "participants.csv",
        "desk": ["operations@example.org"],
        "partners": [{"name": "drill", "secret": new_secret(), "may_send": ["*"]}],
    }
    (folder / "config.yaml").write_text(json.dumps(settings))
    config = load_config(folder / "config.yaml", rulebook=scenario.rulebook)
    if not (ours := plan.ours):
        return config
    taken = ["templates", "approval", "second_operator"]
    if plan.mails_participants:
        taken += ["smtp", "desk"]
        config = replace(config, participants=ours.require_participants())
    changes = {name: getattr(ours.settings, name) for name in taken}
    return replace(config, settings=config.settings.model_copy(update=changes))
