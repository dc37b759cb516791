"""Playing a scenario's events as signed webhooks, each at its time on the drill's clock."""

import asyncio
import json
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from coupling_fsm import resources, wiring
from coupling_fsm.config.loader import Config, load_config
from coupling_fsm.config.partners import new_secret
from coupling_fsm.drill.mailbox import HOST, Mail, Mailbox
from coupling_fsm.rulebook.loader import DEFAULT_RULEBOOK
from coupling_fsm.scenario.loader import load_scenario
from coupling_fsm.scenario.model import Scenario
from coupling_fsm.scenario.run import run_scenario
from coupling_fsm.service.startup import Drill
from coupling_fsm.service.state_log import StateLog
from coupling_fsm.store import outbox
from coupling_fsm.web import client

_LEAD = timedelta(minutes=5)
_POLL_SECONDS = 0.01


def demo_day() -> Scenario:
    return load_scenario(resources.TIMELINES / DEFAULT_RULEBOOK / "examples" / "a-bad-day.yaml")


def messages_due(scenario: Scenario) -> list[str]:
    return [message.id for message in run_scenario(scenario).messages]


async def play(scenario: Scenario, speed: float, log: StateLog) -> list[Mail]:
    mailbox = Mailbox()
    drill = Drill(scenario.inputs[0].at - _LEAD, speed)
    with TemporaryDirectory(prefix="coupling-fsm-") as folder:
        async with mailbox.listening(), httpx.AsyncClient(trust_env=False) as http:
            config = _config_in(Path(folder), scenario, mailbox.port)
            async with wiring.running(config, drill, log) as service:
                partners = asyncio.create_task(_act_as_partners(scenario, service, http))
                await asyncio.wait([partners, service.stopped], return_when="FIRST_COMPLETED")
                if not partners.cancel():
                    partners.result()
    return mailbox.received


async def _act_as_partners(
    scenario: Scenario, service: wiring.Running, http: httpx.AsyncClient
) -> None:
    runtime = service.runtime
    key = runtime.service.config.settings.partners[0].key
    address = {
        "auction": scenario.auction and scenario.auction.name,
        "delivery_day": scenario.delivery_day,
    }
    for at, event in scenario.inputs:
        await _wait_until(service, at)
        fields = event.model_dump(mode="json", exclude={"type"}, exclude_none=True)
        content, headers = client.sign(key, client.event_body(event.type, address | fields))
        answer = await http.post(service.url + client.EVENTS_PATH, content=content, headers=headers)
        answer.raise_for_status()
    while await runtime.write(lambda ledger: outbox.oldest_owed(ledger.db)):  # noqa: ASYNC110
        await asyncio.sleep(_POLL_SECONDS)


async def _wait_until(service: wiring.Running, instant: datetime) -> None:
    while service.runtime.market_now() < instant:  # noqa: ASYNC110 - a clock cannot be awaited
        await asyncio.sleep(_POLL_SECONDS)


def _config_in(folder: Path, scenario: Scenario, smtp_port: int) -> Config:
    rows = [f"{code}-trader@example.org,{code}" for code in scenario.rulebook.languages]
    (folder / "participants.csv").write_text("\n".join(["email,language", *rows]))
    settings = {
        "auctions": scenario.auction and [scenario.auction.name],
        "database": "sqlite:///drill.db",
        "listen": f"{HOST}:0",
        "smtp": {"host": HOST, "port": smtp_port, "tls": "none", "sender": "desk@example.org"},
        "participants": "participants.csv",
        "desk": ["operations@example.org"],
        "partners": [{"name": "demo", "secret": new_secret(), "may_send": ["*"]}],
    }
    (folder / "config.yaml").write_text(json.dumps(settings))
    return load_config(folder / "config.yaml", rulebook=scenario.rulebook)
