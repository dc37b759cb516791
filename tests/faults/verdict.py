"""Judges a run from outside: by what the partners sent, the desk read, and the market got."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import timedelta

from tests.faults import truth
from tests.faults.faults import FAULTS
from tests.faults.partners import WAYS
from tests.faults.rig import ADDRESSES

# How long after the relay took a mail a fault can still keep it from being recorded.
_RECORDING_SECONDS = 2
# A warning that was in mid-send as its event came cannot be taken back.
_SENDING_SECONDS = 1
# The faults around one deadline are over within this much market time.
_AN_EPISODES_SECONDS = 30
_WARNINGS = set(truth.RULEBOOK.step_messages) - set(truth.RULEBOOK.decoupling_messages)
_LATE = re.compile(r"] (Late|Z zamudo): ")
_DRILL_MARK = re.compile(r"^\[DRILL] (VAJA: )?")
_EXTENSION = "NOTICE_EXTENSION"
_FOLLOWS = {"CRIDA_ExC_04a": "NOTICE_RESULTS"}
"""By warning, the message that is sent only if it was."""


@dataclass
class Verdict:
    faults: Counter = field(default_factory=Counter)
    counts: Counter = field(default_factory=Counter)
    second_copies: Counter = field(default_factory=Counter)
    failures: dict = field(default_factory=lambda: defaultdict(list))

    def add(self, other):
        for name in ("faults", "counts", "second_copies"):
            getattr(self, name).update(getattr(other, name))
        for kind, cases in other.failures.items():
            self.failures[kind] += cases


def judge(run):
    verdict = Verdict(Counter(each.name for each in run.struck))
    verdict.counts.update(
        deadlines=run.episodes, events=sum(bool(each.accepted_at) for each in run.partners.log)
    )
    found = [("broke down", each) for each in run.breakdowns]
    found += [("waits with no cause", each) for each in run.waits_with_no_cause]
    found += _numbers(run)
    found += _halts(run)
    for session in run.played:
        due = truth.ideal_run(session, run.partners.log, run.rig.now).messages
        verdict.counts["copies due"] += len(due) * len(ADDRESSES)
        found += _facts(run, session, due)
        for address in ADDRESSES:
            found += _mail(run, verdict, session, due, address)
    try:
        found += [] if run.breakdowns else _afterwards(run)
    except Exception as error:  # noqa: BLE001 - the log must be kept all the same
        found.append(("broke down", f"after the run: {error!r}"))
    logs = found and run.rig.keep_logs(
        run.plan.logs, [*run.struck, *run.partners.log, *_arrivals(run)]
    )
    for kind, case in dict.fromkeys(found):
        verdict.failures[kind].append(f"seed {run.plan.seed}: {case} ({logs})")
    verdict.failures = dict(verdict.failures)
    return verdict


def _afterwards(run):
    yield from _lost_events(run)
    if (audit := run.rig.command("audit")).returncode:
        yield "audit", audit.stdout + audit.stderr


def _halts(run):
    """Each halt in a run is undone by a later report, or has waited through a long outage."""
    told = (each["type"] for each in run.rig.subscriber.taken)
    yield from (("false", kind) for kind in told if kind.startswith("market."))


def _arrivals(run):
    return [(each.at, each.recipients, each.subject) for each in run.rig.smtp.received if each.id]


def _mail(run, verdict, session, due, address):
    about, copies = f"{session[0]}, {session[1]}", {}
    for copy in run.rig.smtp.to(address):
        if copy.id and copy.subject.endswith(about):
            if earlier := copies.get(key := copy.mail["Message-ID"]):
                verdict.second_copies[why := _explanation(earlier, run.struck)] += 1
                if why == "unexplained":
                    yield "second copy", f"{copy.id} in {about}"
            copies[key] = copy
    optional, told = _optional(run, session), []
    for copy in copies.values():
        later = next((x for x in copies.values() if x.id == copy.id and x.at > copy.at), None)
        if later and (why := _why_it_went_anew(run, session, copy, later)):
            verdict.second_copies[why] += 1
        elif copy.id not in optional:
            told.append(copy.id)
    expected = [e.id for e in due if e.id not in optional and (session, e) not in run.outdated]
    _excuse_a_lapsed_extension(run, verdict, session, expected, told)
    yield from (("missing", f"{id_} in {about}") for id_ in Counter(expected) - Counter(told))
    yield from (("false", f"{id_} in {about}") for id_ in Counter(told) - Counter(expected))
    if Counter(told) == Counter(expected) and told != expected:
        yield "out of order", f"{told} in {about}"
    for copy in copies.values():
        yield from (
            ("false", f"{copy.id} in {about} {how}") for how in _untruths(run, session, due, copy)
        )


def _why_it_went_anew(run, session, first, later):
    """Why the later mail may carry the same message as the first, or None if it may not."""
    if any(since <= first.at <= until for since, until in run.lost_spans):
        return "restore"
    reports = [each for each in run.partners.log if (each.auction, each.day) == session]
    came_at = [at for each in reports for at in (each.accepted_at, each.entered_at) if at]
    # A send lasts until it is recorded, and until then the service counts the mail as lacking.
    in_mid_send = any(-_SENDING_SECONDS <= at - first.at <= _RECORDING_SECONDS for at in came_at)
    if first.id in _WARNINGS and in_mid_send and later.text != first.text:
        return "written afresh in mid-send"
    return None


def _excuse_a_lapsed_extension(run, verdict, session, expected, told):
    """Its notice waits through an outage, and is dropped if the results come meanwhile."""
    reports = [each for each in run.partners.log if (each.auction, each.day) == session]
    sent_at = {each.event.type: each.sent_at for each in reports}
    if _EXTENSION in expected and _EXTENSION not in told and "results.published" in sent_at:
        waited = sent_at["results.published"] - sent_at["deadline.postponed"]
        if waited.total_seconds() < _AN_EPISODES_SECONDS:
            verdict.counts["copies of an extension's notice that lapsed"] += 1
            expected.remove(_EXTENSION)


def _optional(run, session):
    """The warnings that were averted too late to be sure of it, and what follows only from them."""
    warnings = {message for each, message in run.averted_warnings if each == session}
    return warnings | {_FOLLOWS[each] for each in warnings & _FOLLOWS.keys()}


def _untruths(run, session, due, copy):
    due_at = min((each.at for each in due if each.id == copy.id), default=None)
    if due_at and (run.rig.mail_times[copy.at] - due_at).total_seconds() < -0.1:
        yield "came before its deadline"
    windows = [each.window for each in due if each.id == copy.id]
    left_at = run.rig.mail_times[copy.at] - timedelta(seconds=_RECORDING_SECONDS)
    is_too_late = windows and all(each and each.closes < left_at for each in windows)
    if is_too_late and not _LATE.search(copy.subject):
        yield "calls for orders after its window has closed"
    if copy.at > run.averted_warnings.get((session, copy.id), copy.at) + _SENDING_SECONDS:
        yield "came after its event"
    approved = run.desk.approved.get((session, copy.id), [])
    read = [_gist(each) for each in approved]
    if _LATE.search(copy.subject):
        if copy.id in run.approval and not any(quotes(copy.text, each) for each in approved):
            yield "is late, and does not say what the desk approved"
    elif copy.id in run.approval and (sent := _gist(copy.text)) not in read:
        yield f"says {sent!r}, though the desk approved {read}"


def quotes(late, first):
    """Whether a late mail repeats what its first text said had happened. Its facts are today's."""
    return _gist(_DRILL_MARK.sub("", first)).splitlines()[0] in _gist(late)


def _facts(run, session, due):
    """The borders and the track that follows, which the trading systems are told as data."""
    issued = {
        each["sequence"]: each["data"]
        for each in run.rig.subscriber.taken
        if each["type"] == "message.issued"
    }
    optional = _optional(run, session)
    for data in issued.values():
        is_its = (data.get("auction"), data.get("delivery_day")) == (session[0], str(session[1]))
        said = (data["id"], data["variant"], data["borders"], data["bilateral"])
        true = [
            (each.id, each.variant, list(each.borders), each.details.get("bilateral"))
            for each in due
        ]
        if is_its and data["id"] not in optional and said not in true:
            yield "false", f"{said} in {session[0]}, {session[1]}"


def _numbers(run):
    first = {}
    for each in run.rig.subscriber.taken:
        number = each["sequence"]
        follows = not first or number in first or number - 1 in first
        if not follows and each["type"] != "service.restored":
            yield "number missed", f"before {number}"
        if first.setdefault(number, each) != each:
            yield "number used twice", f"sequence {number}"


def _lost_events(run):
    for report in run.partners.log:
        is_owed = report.accepted_at and not (report.is_lost_by_a_restore or report.way in WAYS[:2])
        if is_owed and run.partners.post(report).json().get("status") != "duplicate":
            yield "lost", f"{report.event.type} in {report.auction}, {report.day}"


def _gist(text):
    """What happened, and the table of facts, without the times, which an approval does not fix.

    The line between them is left out, since it says when the book opens in words.
    """
    opening, facts, *_ = "\n".join(text.splitlines()).split("\n\n")
    return re.sub(r"[\d:]", "", f"{opening.splitlines()[0]}\n{facts}")


def _explanation(earlier_copy, struck):
    """A second copy is allowed only if a fault struck as the relay was taking the one before."""
    for name, began, ended, _ in struck:
        can = name in FAULTS and FAULTS[name].may_repeat_mail
        if can and began - _RECORDING_SECONDS <= earlier_copy.at <= ended + _RECORDING_SECONDS:
            return name
    return "unexplained"
