"""The partners. They post through the proxies, retry until they have an answer, and keep a log."""

import itertools
import json
import threading
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta

import httpx
from standardwebhooks import Webhook

from coupling_fsm.inputs import Input
from coupling_fsm.notify import protocol
from tests.support.setup import secret_of

SLIPS = ("a slow clock", "a bad field", "no permission", "an unknown type")
_TIMEOUT_SECONDS, _RETRY_SECONDS, _HEARTBEAT_SECONDS, _PATIENCE_SECONDS = 4, 0.5, 1, 90


@dataclass
class Report:
    """One event, as its partner knows it."""

    auction: str
    day: date
    event: Input
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    sent_at: datetime | None = None
    """The market time of the first try."""
    accepted_at: float | None = None
    """When it got its 200, on the monotonic clock."""
    is_lost_by_a_restore: bool = False
    entered_at: float | None = None
    """When the desk entered it by hand, on the monotonic clock."""

    @property
    def partner(self):
        return "tso" if self.event.type == "atc.published" else "coupling"

    @property
    def fields(self):
        return self.event.model_dump(mode="json", exclude={"type"}, exclude_none=True)

    def body(self, **changes):
        data = {"auction": self.auction, "delivery_day": str(self.day)} | self.fields
        kind = changes.pop("type", self.event.type)
        return json.dumps({"type": kind, "data": data | changes})


class Partners:
    def __init__(self, rig):
        self.log = []
        """What they have truly reported, whether or not it got through."""
        self._rig = rig
        self._turn = itertools.count()
        self._http = httpx.Client(trust_env=False, timeout=_TIMEOUT_SECONDS)
        self._stopped = threading.Event()

    def __enter__(self):
        if self._rig.proof == "heartbeat":
            for name, node in itertools.product(("tso", "coupling"), self._rig.nodes):
                threading.Thread(target=self._beat, args=[name, node], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._stopped.set()

    def report(self, report, slip=None, corrects_after=None):
        """With a slip, it is refused. The partner then corrects it, or waits for the desk's call."""
        report.sent_at = self._rig.now
        self.log.append(report)
        if slip:
            assert self._with_a_slip(report, slip).is_client_error, f"{slip} was accepted"
            if corrects_after is None:
                return
            time.sleep(corrects_after)
        self.post(report).raise_for_status()
        report.accepted_at = time.monotonic()

    def post(self, report):
        return self._insist(report.partner, report.id, report.body())

    def forge(self, report):
        assert self._insist("a stranger", report.id, report.body()).status_code == 401

    def _with_a_slip(self, report, slip):
        name, id_, body = report.partner, uuid.uuid4().hex, report.body()
        match slip:
            case "a slow clock":
                return self._insist(name, id_, body, behind=timedelta(minutes=6))
            case "a bad field":
                return self._insist(name, id_, report.body(delivery_day="2021-13-45"))
            case "no permission":
                return self._insist("other", id_, body)
        return self._insist(name, id_, report.body(type="result.publish"))

    def _insist(self, name, id_, body, behind=timedelta()):
        give_up = time.monotonic() + _PATIENCE_SECONDS
        while True:
            node = self._rig.nodes[next(self._turn) % len(self._rig.nodes)]
            with suppress(httpx.TransportError):
                answer = self._try(node, protocol.EVENTS_PATH, name, id_, body, behind)
                if not answer.is_server_error:
                    return answer
            assert time.monotonic() < give_up, "the partner never got an answer"
            time.sleep(_RETRY_SECONDS)

    def _try(self, node, path, name, id_, body, behind=timedelta()):
        now = datetime.now(UTC) - behind
        headers = {
            "webhook-id": id_,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": Webhook(secret_of(name)).sign(id_, now, body),
        }
        return self._http.post(node.way_in.url + path, content=body, headers=headers)

    def _beat(self, name, node):
        while not self._stopped.wait(_HEARTBEAT_SECONDS):
            with suppress(httpx.TransportError):
                self._try(node, protocol.HEARTBEAT_PATH, name, uuid.uuid4().hex, "{}")
