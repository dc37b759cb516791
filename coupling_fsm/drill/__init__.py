"""Sets a drill up: a real service, with a database, a mail server and a partner of its own."""

import asyncio
import json
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from coupling_fsm import serving
from coupling_fsm.config.fields import new_secret
from coupling_fsm.config.loader import Config, load_config
from coupling_fsm.drill.mailbox import HOST, Mailbox
from coupling_fsm.drill.player import Player
from coupling_fsm.log_output import LogOutput
from coupling_fsm.scenario import Scenario
from coupling_fsm.service.desk import logins
from coupling_fsm.service.startup import Drill
from coupling_fsm.store.service import operators

_CONTACT = {"title": "The drill's partner", "phone": "see “Phone the partner”, above"}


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
        """Until the day is over and its mail is out, or a signal stops the service."""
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
        "partners": [{"name": "drill", "secret": new_secret(), "may_send": ["*"]} | _CONTACT],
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
