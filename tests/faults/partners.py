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
from tests.support.setup import eventually, secret_of

SLIPS = ("a slow clock", "a bad field", "no permission", "an unknown type", "a wrong path")
WRONG_DAY = "a wrong day"
WAYS = ("a file", "a half-written file", "a slow request")
_TIMEOUT_SECONDS, _RETRY_SECONDS, _HEARTBEAT_SECONDS, _PATIENCE_SECONDS = 4, 0.5, 1, 90
_SLOW_SECONDS = 6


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
    way: str | None = None
    """One of `WAYS`, if it does not come as an ordinary request."""

    @property
    def partner(self):
        return "tso" if self.event.type == "atc.published" else "coupling"

    @property
    def fields(self):
        return self.event.model_dump(mode="json", exclude={"type"}, exclude_none=True)

    def body(self, **changes):
        data = {"auction": self.auction, "delivery_day": str(self.day)} | self.fields
        kind = changes.pop("type", self.event.type)
        return json.dumps({"type": kind, "timestamp": str(self.sent_at), "data": data | changes})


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
            answer = self._with_a_slip(report, slip)
            assert answer.is_client_error or slip == WRONG_DAY, f"{slip} was accepted"
            if corrects_after is None:
                return
            time.sleep(corrects_after)
        if report.way in WAYS[:2]:
            self._await_its_answer(self.deliver(report, is_slow=report.way == WAYS[1]))
        else:
            pause = _SLOW_SECONDS if report.way else 0
            self._insist(report.partner, report.id, report.body(), pause=pause).raise_for_status()
        report.accepted_at = time.monotonic()

    def deliver(self, report, *, is_slow=False):
        """As a file. A slow one lies there half-written, under its final name."""
        body, file = report.body(), self._rig.folder_of(report.partner) / f"{report.id}.json"
        with (first := file if is_slow else file.with_suffix(".part")).open("w") as writing:
            print(body[:40], end="", file=writing, flush=True)
            time.sleep(_SLOW_SECONDS if is_slow else 0)
            writing.write(body[40:])
        return file if is_slow else first.rename(file)

    def cross(self, first, second):
        """Report something and undo it, in a pair whose retries land the other way round."""
        second.sent_at = self._rig.now
        first.sent_at = second.sent_at - timedelta(seconds=1)
        for each in (second, first):
            self.post(each).raise_for_status()

    def post(self, report):
        return self._insist(report.partner, report.id, report.body())

    def forge(self, report):
        assert self._insist("a stranger", report.id, report.body()).status_code == 401

    def _await_its_answer(self, file):
        eventually(
            lambda: any(file.parent.glob(f"done/{file.stem}.*.answer.json")) or time.sleep(0.1),
            _PATIENCE_SECONDS,
        )

    def _with_a_slip(self, report, slip):
        name, id_, body = report.partner, uuid.uuid4().hex, report.body()
        match slip:
            case "a slow clock":
                return self._insist(name, id_, body, behind=timedelta(minutes=6))
            case "a bad field":
                return self._insist(name, id_, report.body(delivery_day="2021-13-45"))
            case "no permission":
                return self._insist("other", id_, body)
            case "a wrong path":
                return self._insist(name, id_, body, path="/v1/event")
            case "a wrong day":
                return self._insist(
                    name, id_, report.body(delivery_day=str(report.day - timedelta(1)))
                )
        return self._insist(name, id_, report.body(type="result.publish"))

    def _insist(self, name, id_, body, path=protocol.EVENTS_PATH, **how):
        give_up = time.monotonic() + _PATIENCE_SECONDS
        while True:
            node = self._rig.nodes[next(self._turn) % len(self._rig.nodes)]
            with suppress(httpx.TransportError):
                answer = self._try(node, path, name, id_, body, **how)
                if not answer.is_server_error:
                    return answer
            how.pop("pause", None)
            assert time.monotonic() < give_up, "the partner never got an answer"
            time.sleep(_RETRY_SECONDS)

    def _try(self, node, path, name, id_, body, behind=timedelta(), pause=0):
        now = datetime.now(UTC) - behind
        headers = {
            "webhook-id": id_,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": Webhook(secret_of(name)).sign(id_, now, body),
        }

        def in_two_parts():
            yield body[:1].encode()
            time.sleep(pause)
            yield body[1:].encode()

        content = in_two_parts() if pause else body
        return self._http.post(node.way_in.url + path, content=content, headers=headers)

    def _beat(self, name, node):
        while not self._stopped.wait(_HEARTBEAT_SECONDS):
            with suppress(httpx.TransportError):
                self._try(node, protocol.HEARTBEAT_PATH, name, uuid.uuid4().hex, "{}")
