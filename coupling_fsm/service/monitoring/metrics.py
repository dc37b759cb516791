"""The figures that a node gives to Prometheus."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest

from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.writing.status import CommitResult
from coupling_fsm.store import sessions
from coupling_fsm.store.mail import outbox
from coupling_fsm.store.sessions import alerts

_LATENESS_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)
_PREFIX = "coupling_fsm"


class Metrics:
    """One node's counters, and the gauges that each scrape reads from the database."""

    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()

        def gauge(name: str, meaning: str) -> Gauge:
            return Gauge(f"{_PREFIX}_{name}", meaning, registry=registry)

        self._lateness = Histogram(
            f"{_PREFIX}_deadline_lateness_seconds",
            "From a step's instant until this node ran it.",
            buckets=_LATENESS_BUCKETS,
            registry=registry,
        )
        self.webhook_answers = Counter(
            f"{_PREFIX}_webhook_answers",
            "Answers to webhooks.",
            ["code", "status"],
            registry=registry,
        )
        for code in (401, 403, 409, 413, 422, 429, 503):  # Or the first would show as no increase.
            self.webhook_answers.labels(code, "refused")
        self._ready = gauge("ready", "1 if this node accepts events and keeps deadlines.")
        self._outbox_age = gauge("outbox_age_seconds", "The age of the oldest undelivered mail.")
        self._held = gauge("held_sessions", "Sessions that are held.")
        self._waiting = gauge("waiting_steps", "Steps that are due and cannot run.")
        self._unseen = gauge("unacknowledged_alerts", "Open alerts that nobody has acknowledged.")

    def note_commit(self, result: CommitResult) -> None:
        for seconds in result.lateness:
            self._lateness.observe(seconds)

    def measure(self, snapshot: Snapshot) -> None:
        oldest = outbox.oldest_pending(snapshot.db, outbox.MAIL)
        running = [stored.session for stored in sessions.running(snapshot.db)]
        age = snapshot.real_now() - oldest.queued_at if oldest else None
        self._outbox_age.set(age.total_seconds() if age else 0)
        self._held.set(sum(session.hold is not None for session in running))
        self._waiting.set(sum(len(session.waiting) for session in running))
        self._unseen.set(sum(not alert.is_acknowledged for alert in alerts.all_open(snapshot.db)))

    def exposition(self, *, is_ready: bool) -> bytes:
        self._ready.set(is_ready)
        return generate_latest(self._registry)
