"""What a drill tells its trainee: the task, the partner's answers, and how the day went."""

from datetime import datetime, timedelta
from typing import NamedTuple

from coupling_fsm.engine.effects import Message
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.errors import counted
from coupling_fsm.inputs import DESK_ACTIONS, AboutMarket
from coupling_fsm.market_time import duration
from coupling_fsm.scenario import Run, Scenario
from coupling_fsm.service.queries import messages
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import sessions
from coupling_fsm.streams import SERVICE_STREAM, MarketStream, SessionStream, Stream
from coupling_fsm.wording.naming import track_title
from coupling_fsm.wording.titles import Titles

BY_PHONE = "desk"
"""An event that has this as its `by` is not played. The partner tells of it when asked."""
_KNOWN_AHEAD = timedelta(minutes=5)
"""The partner knows such an event this long before the scenario's desk enters it."""
_IN_TIME = timedelta(minutes=1)


class Verdict(NamedTuple):
    """What the market was told, against what the scenario calls for."""

    summary: str
    lines: list[str]


class Briefing(NamedTuple):
    """All that a page shows of the drill."""

    task: str
    remark: str
    answers: list[str]
    verdict: Verdict | None
    """None until the drill is over."""


def task_of(scenario: Scenario, titles: Titles) -> str:
    what = titles.of_stream(_stream_of(scenario)) if scenario.auction else "Continuous trading"
    duty = "See that the market is told in time all that is true, and nothing else."
    return f"{what} is yours. {duty} {scenario.description}".strip()


def answers_by_phone(scenario: Scenario, titles: Titles, now: datetime) -> list[str]:
    """What has really happened so far, whether or not its report has reached the service."""
    naming, said = titles.for_people(_stream_of(scenario), now), []
    for at, given, by in scenario.inputs:
        if given.type not in scenario.rulebook.partner_events:
            continue
        what = titles.of_event(scenario.auction, given.type, given.given_fields())
        if isinstance(given, AboutMarket):
            what = f"{DESK_ACTIONS[given.type].title} ({titles.of_market(given.market)})"
        if by == BY_PHONE and at - _KNOWN_AHEAD <= now:
            said.append(f"We confirm this, which our system will not send you: {what}.")
        elif by != BY_PHONE and at <= now:
            said.append(f"At {naming.time(at)} we reported: {what}.")
    return [*said, "Nothing else has happened." if said else "Nothing has happened yet."]


def verdict(snapshot: Snapshot, titles: Titles, scenario: Scenario, due: Run) -> Verdict:
    stream = _stream_of(scenario)
    streams = [stream, *map(MarketStream, scenario.rulebook.haltable_markets)]
    issued = (one.message for each in streams for one in messages.of_stream(snapshot, each))
    sent = [each for each in issued if not each.wordings]  # The desk's own words are its choice.
    lines, faults, time = [], 0, titles.for_people(stream, snapshot.now).time
    for message in (each for each in due.messages if not each.wordings):
        like = next((each for each in sent if _gist(each) == _gist(message)), None)
        how = f"was due at {time(message.at)}, and has not been sent"
        if like:
            sent.remove(like)
            late = like.at - message.at
            how = (
                f"went {duration(late.total_seconds())} late" if late > _IN_TIME else "went in time"
            )
        faults += not like or like.at - message.at > _IN_TIME
        lines.append(f"{titles.of_message(message)} {how}.")
    needless = [each for each in sent if Reason("operator_sent") not in each.because]
    lines += [
        f"{titles.of_message(e)} went at {time(e.at)}, and should not have." for e in needless
    ]
    faults += len(needless)
    stored = sessions.get(snapshot.db, stream)
    if stored and due.session and due.session.outcome not in (None, stored.session.outcome):
        faults += 1
        lines.append(f"The outcome should be: {track_title(stored.auction, due.session.outcome)}.")
    if faults:
        return Verdict(f"{counted(faults, 'thing')} went otherwise than the day called for.", lines)
    return Verdict("Well done: the market was told all that was true, and nothing else.", lines)


def _gist(message: Message) -> object:
    return message.id, message.about, message.borders


def _stream_of(scenario: Scenario) -> Stream:
    auction = scenario.auction
    return SessionStream(auction.name, scenario.delivery_day) if auction else SERVICE_STREAM
