"""One deadline: the partners report in its last seconds, faults strike, and the desk clears up."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from coupling_fsm import inputs
from coupling_fsm.engine.what_if.forecast import postponable_deadline
from tests.faults import truth
from tests.faults.faults import FAULTS
from tests.faults.partners import SLIPS, WAYS, WRONG_DAY, Report

LEAD, GRACE = timedelta(seconds=6.5), timedelta(seconds=31)
_AT_THE_DESK, _MINUTE = timedelta(seconds=40), timedelta(minutes=1)
_TOO_CLOSE_TO_TELL_SECONDS = 0.3


class Episode:
    def __init__(self, run, due):
        """`due` has, for each session with a step at this deadline, the step and what averts it."""
        self.run, self.rig, self.due = run, run.rig, due
        self.deadline = next(iter(due.values()))[0].message.at
        self.reports, self.backup, self.backed_up_at = [], None, None
        self.may_hold = self.may_doubt = False
        self._random = run.random
        self._struck_before = len(run.struck)

    @property
    def seconds_left(self):
        return (self.deadline - self.rig.now).total_seconds()

    def play(self):
        is_disturbed = self._random.random() < 0.9
        self.rig.step_to(self.deadline - _AT_THE_DESK)
        for session in self.due:
            self._settle(session)
            if is_disturbed:
                self._at_the_desk(session)
        jobs = [job for session in self.due for job in self._reports_for(session, is_disturbed)]
        jobs += self._faults() if is_disturbed else []
        if is_disturbed and not (self.backup or self.run.only) and self._chance(0.25):
            jobs.append((self._random.uniform(1, 5), self._cross, self._chance(0.5)))
        assert self.seconds_left > LEAD.total_seconds(), "the desk took too long"

        self.rig.step_to(self.deadline - LEAD)
        with ThreadPoolExecutor(len(jobs) + 1) as threads:
            for future in [threads.submit(self._in_time, *job) for job in jobs]:
                future.result()
        self.rig.sleep_until(self.deadline + timedelta(seconds=0.2))
        self.rig.wait_for_the_service()
        self._clear_up()

    def _in_time(self, seconds_before, job, *arguments):
        self.rig.sleep_until(self.deadline - timedelta(seconds=seconds_before))
        job(*arguments)

    def _at_the_desk(self, session):
        """It approves ahead. It also voids an event that was a slip, which its sender repeats."""
        step, averting = self.due[session]
        voidable = [each for each in averting if each.type in inputs.VOIDABLE]
        slip = self._random.choice(voidable) if voidable else None
        is_voided = slip and getattr(slip, "source", "coupled") == "coupled" and self._chance(0.3)
        approves_first = self._chance(0.5)
        if is_voided and not approves_first:
            self._post_a_slip(session, slip)
        if self._chance(0.6) and self.run.desk.approve(session, step.message.id):
            self.run.note("approval ahead")
        if is_voided:
            if approves_first:
                self._post_a_slip(session, slip)
            self._void(session, slip)

    def _post_a_slip(self, session, slip):
        self._log_as_done(session, slip)
        self.run.partners.post(Report(*session, slip))
        self.rig.drain()  # What it sends is either withdrawn or sent, and the truth must know which.

    def _void(self, session, slip):
        named = {key: slip[key] for key in ("border", "party") if slip[key]}
        self._log_as_done(session, inputs.Voiding(type="desk.voided", event=slip.type, **named))
        self._log_as_done(session, inputs.Input(type="desk.released"))
        self.run.desk.do(session, "desk.voided", event=slip.type, **named)
        self.run.partners.post(Report(*session, slip))
        self.run.desk.do(session, "desk.released")
        self.run.note("void")

    def _log_as_done(self, session, given):
        report = Report(*session, given, sent_at=self.rig.now, entered_at=time.monotonic())
        self.run.partners.log.append(report)

    def _reports_for(self, session, is_disturbed):
        step, averting = self.due[session]
        draw = self._random.random()
        share = 0.25 if step.step.is_warning else 0.6
        events = averting if draw < share else averting[1:] if draw < share + 0.2 else []
        extras = self._extras(session, step)
        if is_disturbed and averting and not events and self._chance(0.3):
            yield self._random.uniform(1, 4), self._forge, Report(*session, averting[0])
        if step.step.is_warning and averting and not events and self._chance(0.3):
            for event in averting:  # Just too late, while the warning may be in the outbox.
                yield -0.5, self._report, self._new_report(session, event), None, None, False
        for event in [*events, *extras]:
            slip = self._random.choice(SLIPS) if is_disturbed and self._chance(0.25) else None
            corrects_after = self._random.choice([None, 0.5, 4])
            report = self._new_report(session, event)
            if is_disturbed and not (slip or self.run.only) and self._chance(0.5):
                odd = self._random.choice([*WAYS, *([WRONG_DAY] if event in events else [])])
                slip, report.way = (odd, None) if odd == WRONG_DAY else (None, odd)
            # Nobody postpones a deadline for what they have just delivered.
            before = 4 if events and event in extras else self._random.uniform(0.4, 3.5)
            yield before, self._report, report, slip, corrects_after, True

    def _extras(self, session, step):
        if step.message.details.get("bilateral") and not step.step.is_warning and self._chance(0.3):
            return [inputs.Event.of("bilateral.unavailable")]
        is_first = (session, "postponed") not in self.run.done
        deadline = postponable_deadline(truth.RULEBOOK.auctions[session[0]], step.step)
        if deadline == "results" and is_first and self._chance(0.3):
            self.run.done.add((session, "postponed"))
            to = self.deadline + timedelta(minutes=6)
            return [inputs.Event.of("deadline.postponed", deadline=deadline, to=to)]
        return []

    def _new_report(self, session, event):
        self.reports.append(report := Report(*session, event))
        return report

    def _report(self, report, slip, corrects_after, must_be_on_time):
        if must_be_on_time and self.seconds_left < _TOO_CLOSE_TO_TELL_SECONDS:
            return
        if slip:
            # One that names no session is a doubt in every session that is under watch.
            self.run.may_doubt |= set(
                self.run.sessions if slip in ("a bad field", WRONG_DAY) else []
            )
            self.run.may_doubt.add((report.auction, report.day))
            self.run.note(slip)
        elif report.way:
            self.run.note(report.way)
        self.run.partners.report(report, slip, corrects_after)

    def _cross(self, is_a_halt):
        """The later report undoes the earlier, so neither is in the log of what is true."""
        declared = (
            inputs.Event.of("decoupling.declared", scope="full"),
            inputs.Event.of("decoupling.withdrawn"),
        )
        pair = truth.HALT_AND_RESUMPTION if is_a_halt else declared
        self.run.partners.cross(*(Report(*next(iter(self.due)), each) for each in pair))
        self.run.note("crossed retries")

    def _forge(self, report):
        self.run.partners.forge(report)
        self.run.note("a stranger's request")

    def _faults(self):
        rig, chosen = self.rig, {}
        for part, chance in (("node", 0.9), ("way in", 0.25), ("relay", 0.7)):
            names = [
                name
                for name, fault in FAULTS.items()
                if fault.part == part and (rig.is_postgres or not fault.needs_postgres)
            ]
            if rig.defers_until:  # A restore would send again what it had not yet recorded.
                names = [name for name in names if part != "relay" and name != "restore"]
            if names and self._chance(chance):
                chosen[part] = self._random.choice(names)
        if self.run.only:
            chosen = {"any": self.run.only}
        if "restore" in chosen.values():
            chosen = {part: name for part, name in chosen.items() if "defers" not in name}
            self.rig.drain()
            self.backup, self.backed_up_at = rig.back_up(), time.monotonic()
        draw = self._random
        return [
            (
                draw.uniform(FAULTS[name].latest, FAULTS[name].earliest),
                *(self._strike, name, draw.choice(rig.nodes), draw.random()),
            )
            for name in chosen.values()
        ]

    def _strike(self, name, node, draw):
        began = time.monotonic()
        if FAULTS[name].strike(self, node, draw) is not False:
            self.run.note(name, began)

    def _clear_up(self):
        run, names = self.run, {each.name for each in self.run.struck[self._struck_before :]}
        run.may_hold |= set(run.sessions) if self.may_hold else set()
        if names & {name for name, fault in FAULTS.items() if fault.part in ("node", "way in")}:
            time.sleep(1.2)  # For the nodes to notice it, and for the heartbeats to resume.
            self._let_the_grace_pass()
        for session, (step, _) in self.due.items():
            self._settle(session)
            self._await_a_later_step(session)
            if step.step.is_warning:
                run.note_warning(session, step.message, self.reports)
        self.rig.drain()

    def _await_a_later_step(self, session):
        """A step that waited has moved the times that follow from it, by up to a minute."""
        at, following = self.run.desk.next_step_at(session), next_episode(self.run)
        is_clear = at and not (following and following.deadline <= at + _MINUTE)
        if is_clear and self.rig.now < at <= self.deadline + _MINUTE:
            self.rig.step_to(at + timedelta(seconds=1))
            self.rig.wait_for_the_service()
            self._settle(session)

    def _let_the_grace_pass(self):
        """Every partner has its answer by now, so no event can be passed over."""
        self.rig.wait_until_ready()
        self.rig.wait_for_the_service()
        self.rig.step_to(self.rig.now + GRACE)

    def _settle(self, session):
        """Do as the runbook says, until nothing waits. Note anything that waits with no cause."""
        run, desk, has_waited = self.run, self.run.desk, False
        desk.phone_the_partners(session, run.partners.log)
        while (state := desk.look(session)) != (False, []):
            is_held, waiting = state
            is_past = self.seconds_left < 0
            if is_held:
                run.require_cause(session in run.may_hold, f"{session} is held")
                desk.do(session, "desk.released")
            elif not is_past:
                break
            elif (waiting[0] in run.approval and desk.approve(session, waiting[0])) or (
                run.has_cause_to_doubt(session) and self._resolve_doubts(session, waiting[0])
            ):
                pass
            elif not has_waited and run.has_had_an_outage_since(self._struck_before):
                has_waited = True
                self._let_the_grace_pass()
            else:
                run.require_cause(False, f"{waiting[0]} waits in {session}")
                desk.do(session, "desk.closed", outcome="no_results")
                break
        run.may_hold.discard(session)

    def _resolve_doubts(self, session, message):
        desk = self.run.desk
        if self._chance(0.5) and desk.dismiss_doubts(session):
            return True
        return desk.approve(session, message)

    def _chance(self, probability):
        return self._random.random() < probability


def next_episode(run):
    """At the first deadline that any session has, or None once the day is over."""
    now, log = run.rig.now, run.partners.log
    coming = {each: found for each in run.sessions if (found := truth.next_step(each, log, now))}
    first = min((step.message.at for step, _ in coming.values()), default=None)
    due = {each: found for each, found in coming.items() if found[0].message.at == first}
    return Episode(run, due) if due else None
