"""Each alert in words: what has happened, and what the desk should do about it."""

from typing import NamedTuple, assert_never

from coupling_fsm.engine import alerts
from coupling_fsm.engine.session import Hold
from coupling_fsm.errors import some_of
from coupling_fsm.market_time import END_OF_TIME, day_and_time
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.reasons import prices_text, reason_text

_CALL_LIST = "Phone anyone under Not reached, which `coupling-fsm not-reached` also lists."


class AlertText(NamedTuple):
    """An alert's sentence, and its advice."""

    text: str
    advice: str

    def __str__(self) -> str:
        return f"{self.text} {self.advice}".strip()


def alert_text(alert: alerts.Alert, naming: Naming) -> AlertText:
    text, advice = map(str.strip, _words(alert, naming))
    count = f" That is the latest of {alert.times} like it." if alert.times > 1 else ""
    return AlertText(text + count, advice)


def _words(alert: alerts.Alert, naming: Naming) -> tuple[str, str]:  # noqa: C901 - a case for each
    message, time = alert.message and naming.message(alert.message), naming.time
    match alert:
        case alerts.Worded():
            return alert.text, alert.advice
        case alerts.Held():
            return _held(alert, naming)
        case alerts.InDoubt():
            return alert.happened, (
                f"{alert.fix} A step that it could avert waits. Enter the event if it is "
                f"true. Otherwise approve that step's message, or dismiss doubt {alert.number}."
            )
        case alerts.StepWaits():
            text = f"{message} is due, but waits: {reason_text(alert.on, naming)}."
            return text, _while_it_waits(alert, naming)
        case alerts.MessageComing():
            return _coming(alert, naming)
        case alerts.Offered():
            advice = "Read it on the session's page, and send or dismiss it."
            text = f"{message} is ready for the market: {alert.because}."
            return text, f"Nothing goes out by itself. {advice}"
        case alerts.DeclarationPending(carried_out_at=at):
            fate = "No step is left that will."
            if at < END_OF_TIME:
                fate = f"It will be carried out at {time(at)}."
            return (
                f"Decoupling ('{alert.scope}') is declared, but not yet carried out. {fate}",
                "If the market should know sooner, send it a notice.",
            )
        case alerts.OutcomeNeeded():
            text = f"The session had no outcome at {time(alert.at)}, when {alert.because}."
            return text, "Tell that auction's parties."
        case alerts.Overdue():
            what = naming.owed(alert.procedure, alert.names)
            return f"The deadline at {time(alert.since)} has passed without {what}.", (
                "No step acts on that. Ask the parties what they decide, and enter it."
            )
        case alerts.ShadowAuctionOverdue():
            return (
                f"The shadow auction's results for {alert.border} were due at {time(alert.due)}.",
                "Ask the allocation office, and enter the results once they are out.",
            )
        case alerts.ApprovalLapsed():
            whose = f"{alert.by}'s" if alert.by else "The"
            what = f"approval of {message}" if message else "request to close the session"
            text = f"{whose} {what} has lapsed: {reason_text(alert.because, naming)}."
            advice = "If the message comes due, read it and approve it afresh."
            return text, advice if message and not alert.is_over else ""
        case alerts.EventIgnored():
            text = f"{naming.event(alert.event)} was ignored: {reason_text(alert.because, naming)}."
            return text, "Check that its sender knows how the session stands."
        case alerts.NothingToUndo():
            return f"{naming.event(alert.event)} was reported, and found nothing to undo.", (
                "It may have overtaken the report that it undoes. Ask its sender how things stand."
            )
        case alerts.OldNews():
            return _old_news(alert, naming)
        case alerts.SessionExpired():
            unsent = ", ".join(map(naming.message, alert.unsent))
            text = f"Delivery has begun, and the session has expired. Never sent: {unsent}."
            return text, "Close it, to record how the auction ended."
        case alerts.AboutPrices():
            return _about_prices(alert, naming)
        case alerts.WindowsOverlap(window=window, opens=opens):
            text = f"The {window} window was to open at {time(opens)}, inside the call window."
            return text, "It opens after it, if any of it is left. Mend the rulebook."
        case alerts.TemplateFailed(was_sent=True):
            return f"{message} ({alert.language}) went out in the shipped wording.", alert.problem
        case alerts.TemplateFailed():
            text = f"{message} ({alert.language}) was NOT sent: no template for it works."
            return text, f"Tell the market by hand. {alert.problem}"
        case alerts.NoRecipients():
            text = (
                f"{message} went to nobody: no participant has {alert.about or 'a row in force'}."
            )
            return text, "Tell the market by hand, and mend the list."
        case alerts.MailLate():
            late = (
                f"{naming.message(each.message)} for {naming.stream(each.stream)} "
                f"is not delivered to {each.lacking}"
                for each in alert.late
            )
            why = f" The last try gave: {alert.last_reply}" if alert.last_reply else ""
            advice = f"It is tried again and again. Check the relay. {_CALL_LIST}"
            return f"{some_of(late, '; ')}.{why}", advice
        case alerts.MailRefused():
            text = f"Mail was refused for {alert.count} of the recipients: {alert.addresses}."
            advice = "It is not tried again. Mend the list or the cause, and resend it."
            carried = some_of(map(naming.message, alert.messages))
            return f"{text} It carried {carried}.", f"{advice} {_CALL_LIST}"
        case alerts.BounceUnplaced(address=address, reply=reply):
            text = f"{message} came back from {address}, to which we did not send it: {reply}."
            return text, "A member may forward its mail there. Find out which, and tell it."
        case alerts.MailReturned(language=language, reply=reply):
            text = f"{message} in {language} came back, and may have reached nobody: {reply}."
            advice = "Read the report in the sender's mailbox. Phone the members, or send a notice."
            return text, advice
        case _:
            assert_never(alert)


def why_held(hold: Hold | alerts.Held, zone: str) -> str:
    """Who or what has held a session, in words that can follow "held"."""
    reason = f" ({hold.reason})" if hold.reason else ""
    causes = [f"by {hold.by}{reason}"] if hold.by else []
    if hold.after_outage:
        since = f"from {day_and_time(hold.down_since, zone)} to" if hold.down_since else "until"
        causes.append(f"because the service was down {since} {day_and_time(hold.since, zone)}")
    return ", and ".join(causes) or f"since {day_and_time(hold.since, zone)}{reason}"


def _held(alert: alerts.Held, naming: Naming) -> tuple[str, str]:
    text = f"The session is held {why_held(alert, naming.zone)}."
    if not alert.after_outage:
        return text, "No step runs. Release the session, or close it if it was run by hand."
    missed = [
        f"{naming.event(kind)} ({', '.join(names)})" if names else naming.event(kind)
        for kind, names in alert.possibly_missed
    ]
    return f"{text} We may have missed: {', '.join(missed)}." if missed else text, (
        "Ask the partners what they sent, enter what is missing, and release the session. "
        "If the day was finished without us, close it instead."
    )


def _old_news(alert: alerts.OldNews, naming: Naming) -> tuple[str, str]:
    state = "halted" if alert.report.type == "continuous.halted" else "trading again"
    when = day_and_time(alert.since, naming.zone)
    text = f"{alert.partner} last reported {alert.market} as {state}, on {when}."
    advice = "Ask whether it is still true, and if so enter it."
    if alert.changes_nothing:
        advice = "That is how it stands here too. Check that it is still true."
    return f"{text} That waited through an outage, and did not count.", advice


def _while_it_waits(alert: alerts.StepWaits, naming: Naming) -> str:
    advice = ""
    if alert.lacks_approval and alert.first_approver is not None:
        advice = _awaits_a_second(alert.first_approver)
    elif alert.lacks_approval and alert.is_held:  # Nobody knows yet whether the message is true.
        advice = "It needs an approval too."
    elif alert.lacks_approval:
        advice = f"Approve {alert.message} if it is true."
    elif alert.on.why == "doubted" or (alert.has_doubts and not (alert.lapses_at or alert.is_held)):
        advice = f"Enter what is missing, or approve {alert.message} if it is true."
    if alert.lapses_at:
        advice += f" It can be skipped, and lapses at {naming.time(alert.lapses_at)}."
    return advice


def _coming(alert: alerts.MessageComing, naming: Naming) -> tuple[str, str]:
    what, when = naming.message(alert.message), naming.time(alert.at)
    if alert.names:
        what += f" for {', '.join(alert.names)}"
    if alert.is_in_doubt:
        advice = "Settle the doubt before then, and it goes out on the second if it is still due."
        return f"{what} is due at {when}, and will wait for a doubt.", advice
    if alert.lacks_approval:
        advice = "Approve it ahead of time, and it goes out on the second if it is still due."
        if alert.first_approver is not None:
            advice = _awaits_a_second(alert.first_approver)
        return f"{what} is due at {when}, and needs an approval.", advice
    goes = "is approved, and goes" if alert.is_approved else "goes"
    advice = "If it would be false, enter the missing event or hold the session."
    return f"{what} {goes} out at {when} if nothing more comes.", advice


def _about_prices(alert: alerts.AboutPrices, naming: Naming) -> tuple[str, str]:
    listed, advice = (
        prices_text(alert.prices),
        "Check the results with the exchange that sent them.",
    )
    if alert.kind == "price_count":
        text = f"The results have {len(alert.prices)} prices, but the delivery has {alert.periods}"
        return f"{text} periods.", advice
    if alert.kind == "price_limit":
        return f"Prices are outside the limits of {alert.limits}: {listed}.", advice
    if alert.because:
        text = f"Prices reached a threshold ({listed}), but no second auction can take place"
        advice = "The results were accepted. Agree with the other exchanges how to go on."
        return f"{text}: {reason_text(alert.because, naming)}.", advice
    text = f"Final prices reached a threshold with no second auction: {listed}."
    return text, "The results stand. Check them with the other exchanges."


def _awaits_a_second(first: str) -> str:
    return f"{first} has approved it, and a second operator must confirm that."
