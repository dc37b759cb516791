"""The mail that came against the journal's replay, and the journal against what was accepted."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date

from coupling_fsm.engine.effects import Message
from coupling_fsm.report.audit import audit, replay
from coupling_fsm.rulebook.schedule import RulebookSchedule
from coupling_fsm.store import journal, sessions
from tests.faults.rig import ADDRESSES, UNKNOWABLE

# How long after the relay took a mail a fault can still keep it from being recorded.
_RECORDING_SECONDS = 2


@dataclass
class Verdict:
    faults: Counter
    days: int
    events: int
    copies_due: int = 0
    events_lost: int = 0
    missing: int = 0
    false: int = 0
    out_of_order: int = 0
    audit_differences: int = 0
    duplicates: Counter = field(default_factory=Counter)

    @property
    def failures(self):
        counts = {name: getattr(self, name) for name in ("events_lost", "missing", "false")}
        counts |= {"out_of_order": self.out_of_order, "audit_differences": self.audit_differences}
        counts |= {"unexplained_duplicates": self.duplicates["unexplained"]}
        return {name: count for name, count in counts.items() if count}


def judge(rig, days, db):
    stored = sessions.delivering(db, date.min)
    verdict = Verdict(Counter(fault.name for fault in rig.faults), len(stored), len(days.accepted))
    verdict.events_lost = len(set(days.accepted) - {row["webhook_id"] for row in journal.rows(db)})
    verdict.audit_differences = len(audit(db, RulebookSchedule(stored[0].rulebook)).differences)

    for each in stored:
        day = each.session.delivery_day
        due = [effect.id for effect in replay(db, each).effects if isinstance(effect, Message)]
        if day in days.silent_days:
            due = []  # Nothing went wrong in the market, whatever the journal may say.
        for address in ADDRESSES:
            mail = [m for m in rig.smtp.to(address) if m.id and m.subject.endswith(str(day))]
            _compare(verdict, due, mail, rig.faults)
    return verdict


def _compare(verdict, due, mail, faults):
    latest = {}
    for copy in mail:
        key = copy.mail["Message-ID"]
        if earlier := latest.get(key):
            verdict.duplicates[_explanation(earlier, faults)] += 1
        latest[key] = copy
    told = [copy.id for copy in latest.values()]
    verdict.copies_due += len(due)
    verdict.missing += (Counter(due) - Counter(told)).total()
    verdict.false += (Counter(told) - Counter(due)).total()
    verdict.out_of_order += Counter(told) == Counter(due) and told != due


def _explanation(earlier_copy, faults):
    """A second copy is allowed only if a fault struck as the relay was taking the one before."""
    for fault in faults:
        if (
            fault.name in UNKNOWABLE
            and fault.began - _RECORDING_SECONDS <= earlier_copy.at <= fault.ended
        ):
            return fault.name
    return "unexplained"
