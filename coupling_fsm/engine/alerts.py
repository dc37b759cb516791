"""The alerts that stand for as long as their cause does."""

from collections.abc import Iterator, Mapping
from datetime import datetime

from coupling_fsm.engine import instants, schedule, steps
from coupling_fsm.engine.conditions import holds
from coupling_fsm.engine.effects import AlertCleared, AlertRaised, Message
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.engine.session import Doubt, Hold, Offer, Session
from coupling_fsm.market_time import DAWN_OF_TIME, END_OF_TIME, day_and_time
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.timeline import Step


def refresh(evaluation: Evaluation) -> None:
    """Raise the alerts whose cause has appeared, and clear those whose cause has gone."""
    session = evaluation.session
    if session.is_down:
        return  # Nobody could be told. What still stands is raised as the outage ends.
    called_for = {alert.key: alert for alert in _called_for(evaluation)}
    if called_for.keys() != session.alerts:
        evaluation.effects += [
            AlertCleared(evaluation.now, k) for k in sorted(session.alerts - set(called_for))
        ]
        evaluation.effects += [
            alert for key, alert in called_for.items() if key not in session.alerts
        ]
        evaluation.update(alerts=frozenset(called_for))


def as_they_stand(auction: Auction, session: Session, now: datetime) -> dict[str, AlertRaised]:
    """By key, what each alert would say now. An alert keeps its key while its details change."""
    evaluation = Evaluation(auction, session, max(now, session.clock))
    return {alert.key: alert for alert in _called_for(evaluation)}


def next_alert(evaluation: Evaluation) -> datetime:
    """The next instant at which the clock alone may raise one."""
    times = [_announced_from(evaluation, step, at) for at, step in schedule.upcoming(evaluation)]
    if (needed := evaluation.auction.terms.outcome_needed) and evaluation.session.outcome is None:
        times.append(evaluation.time(needed.at))
    return min((at for at in times if at >= evaluation.session.clock), default=END_OF_TIME)


def is_announced(session: Session, step: Step) -> bool:
    """Whether an alert says that this step's message is about to go out."""
    return any(key.startswith(f"message_coming:{step.number}:") for key in session.alerts)


def _called_for(evaluation: Evaluation) -> Iterator[AlertRaised]:
    session = evaluation.session
    if session.hold:
        yield _held(evaluation, session.hold)
    yield from (_in_doubt(evaluation, doubt) for doubt in session.open_doubts)
    yield from (_waits(evaluation, step) for step in schedule.waiting_steps(evaluation))
    yield from _coming(evaluation)
    yield from (_offered(evaluation, offer) for offer in session.offers)
    for fact, scope in () if session.outcome else sorted(session.facts):
        if fact in evaluation.auction.decisions:
            yield from _declaration_pending(evaluation, scope)
    needed = evaluation.auction.terms.outcome_needed
    if (
        needed
        and session.outcome is None
        and (needed_at := evaluation.time(needed.at)) <= evaluation.now
    ):
        text = f"The session had no outcome at {evaluation.show(needed_at)}, when {needed.because}."
        yield AlertRaised(evaluation.now, "outcome_needed", text, "Tell that auction's parties.")
    for auction in session.shadow_auctions:
        if auction.stage == "overdue" and auction.results_due:
            yield AlertRaised(
                evaluation.now,
                f"shadow_auction_overdue:{auction.border}",
                f"The shadow auction's results for {auction.border} "
                f"were due at {evaluation.show(auction.results_due)}.",
                "Ask the allocation office, and enter the results once they are out.",
            )


def _held(evaluation: Evaluation, hold: Hold) -> AlertRaised:
    text = "The session is held: no step runs."
    advice = "Release the session, or close it if it was run by hand."
    if hold.after_outage and (outage := evaluation.session.outage):
        down, zone = "until its first start", evaluation.auction.zone
        if outage.since:
            down = f"from {day_and_time(outage.since, zone)} to {day_and_time(hold.since, zone)}"
        text = f"The session is held: the service was down {down}."
        if missed := ", ".join(_possibly_missed(evaluation)):
            text += f" We may have missed: {missed}."
        advice = (
            "Ask the partners what they sent, enter what is missing, and release the session. "
            "If the day was finished without us, close it instead."
        )
    return AlertRaised(evaluation.now, f"held:{hold.since.isoformat()}", text, advice, repeats=True)


def _in_doubt(evaluation: Evaluation, doubt: Doubt) -> AlertRaised:
    advice = (
        f"{doubt.fix} A final step that it could avert waits. Enter the event if it is true. "
        f"Otherwise approve that step's message, or dismiss doubt {doubt.number}."
    )
    key = f"doubt:{doubt.number}"
    return AlertRaised(evaluation.now, key, doubt.cause, advice.strip(), repeats=True)


def _offered(evaluation: Evaluation, offer: Offer) -> AlertRaised:
    text = (
        f"{offer.message} is ready for the market: {evaluation.auction.offers[offer.name].because}."
    )
    advice = "Nothing goes out by itself. Read it on the session's page, and send or dismiss it."
    return AlertRaised(evaluation.now, f"{offer.name}:{offer.message}", text, advice)


def _possibly_missed(evaluation: Evaluation) -> Iterator[str]:
    senders = {
        "atc.published": evaluation.borders_lacking_atc,
        "order_book.sent": evaluation.missing_books,
    }
    procedures = evaluation.auction.procedures.values()
    # Events often come well before their normal time, so look as far ahead as the watch does.
    lead = (
        min(evaluation.time(rule.normal_time) for rule in procedures) - evaluation.times.watch_from
    )
    for rule in procedures:
        if evaluation.time(rule.normal_time) - lead < evaluation.now and holds(
            evaluation, rule.missed_if
        ):
            title = evaluation.auction.quoted_title(rule.awaits)
            which = ", ".join(senders.get(rule.awaits, ()))
            yield f"{title} ({which})" if which else title


def _waits(evaluation: Evaluation, step: Step) -> AlertRaised:
    message = schedule.message_of(evaluation, step)
    advice = ""
    if steps.lacks_approval(evaluation, step):
        # While the session is held, nobody knows yet whether the message is true.
        held = evaluation.session.hold
        advice = "It needs an approval too." if held else f"Approve {message} if it is true."
        if half := evaluation.session.approval_of(message):
            advice = f"{half.by} has approved it, and a second operator must confirm that."
    elif evaluation.session.open_doubts and not (step.is_warning or evaluation.session.hold):
        advice = f"Enter what is missing, or approve {message} if it is true."
    if step.is_warning:
        lapses = schedule.times_of(evaluation, step).lapses
        advice += f" It can be skipped, and lapses at {evaluation.show(lapses)}."
    obstacle = steps.obstacle(evaluation, step)
    # A new obstacle is news: after a release, the desk must learn that an approval is still due.
    key = f"step_waits:{step.number}:{message}:{obstacle}"
    text = f"{message} is due, but waits: {obstacle}."
    return AlertRaised(evaluation.now, key, text, advice.strip(), repeats=True)


def _coming(evaluation: Evaluation) -> Iterator[AlertRaised]:
    """What will go out soon if nothing more comes, found by running the session ahead."""
    session = evaluation.session
    horizon = evaluation.now + evaluation.auction.alerts.ahead
    if session.hold or all(at > horizon for at, _ in schedule.upcoming(evaluation)):
        return
    # Those that would wait are announced too, so that the desk can approve in good time.
    unlisted: dict[str, object] = {} if session.waiting else {"needs_approval": frozenset()}
    coming = undoubted = _messages_until(evaluation, horizon, unlisted)
    if session.doubts and not session.waiting:
        coming = _messages_until(evaluation, horizon, unlisted | {"doubts": ()})
    by_number = {step.number: step for step in evaluation.auction.steps}
    for number, message in coming.items():
        announced = _announced_from(evaluation, by_number[number], message.at) <= evaluation.now
        if announced and by_number[number].name not in session.waiting:
            yield _announcement(evaluation, message, is_in_doubt=number not in undoubted)


def _messages_until(
    evaluation: Evaluation, horizon: datetime, changes: Mapping[str, object]
) -> dict[int, Message]:
    ahead = evaluation.fork()
    ahead.update(**changes)
    while (instant := instants.next_instant(ahead)) <= horizon:
        instants.settle(ahead, instant)
    return {e.step: e for e in ahead.effects if isinstance(e, Message) and e.step is not None}


def _announcement(evaluation: Evaluation, message: Message, *, is_in_doubt: bool) -> AlertRaised:
    named = message.borders or message.parties
    about = f" for {', '.join(named)}" if named else ""
    when, session = evaluation.show(message.at), evaluation.session
    key = f"message_coming:{message.step}:{message.id}:{message.at.isoformat()}"
    text = f"{message.id}{about} goes out at {when} if nothing more comes."
    advice = "If it would be false, enter the missing event or hold the session."
    if is_in_doubt:
        key, text = (
            f"{key}:doubt",
            f"{message.id}{about} is due at {when}, and will wait for a doubt.",
        )
        advice = "Settle the doubt before then, and it goes out on the second if it is still due."
    elif message.id in session.unapproved:
        text = f"{message.id}{about} is due at {when}, and needs an approval."
        advice = "Approve it ahead of time, and it goes out on the second if it is still due."
        if half := session.approval_of(message.id):
            advice = f"{half.by} has approved it, and a second operator must confirm that."
    elif message.id in session.approved:
        text = f"{message.id}{about} is approved, and goes out at {when} if nothing more comes."
    return AlertRaised(evaluation.now, key, text, advice)


def _announced_from(evaluation: Evaluation, step: Step, runs_at: datetime) -> datetime:
    timing = evaluation.auction.alerts
    earliest = DAWN_OF_TIME
    # A step with a span answers to what a partner said, and one with an instant to silence.
    if step.procedure and step.at:
        normal_time = evaluation.time(evaluation.auction.procedures[step.procedure].normal_time)
        earliest = normal_time + timing.after_normal_time
    return max(runs_at - timing.ahead, earliest)


def _declaration_pending(evaluation: Evaluation, scope: str) -> Iterator[AlertRaised]:
    session = evaluation.session
    chances = [
        (instant, step.number)
        for step in evaluation.auction.steps
        if scope in step.carries_out and session.track in step.on
        if not session.is_done_with(step.name)
        if (instant := schedule.next_chance(evaluation, step))
    ]
    instant, number = min(chances, default=(END_OF_TIME, None))
    if instant > evaluation.now + evaluation.auction.alerts.ahead:
        when = f"It will be carried out at {evaluation.show(instant)}."
        yield AlertRaised(
            evaluation.now,
            f"declaration_pending:{scope}:{instant.isoformat()}",
            f"Decoupling ('{scope}') is declared, but not yet carried out. "
            + ("No step is left that will." if number is None else when),
            "If the market should know sooner, send it a notice.",
        )
