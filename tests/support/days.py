"""Days written in one line each, and run through the engine alone."""

import shlex
from dataclasses import replace
from datetime import timedelta

from hypothesis import strategies as st

from coupling_fsm.engine.effects import AlertCleared, AlertRaised, Message, Received, StepChanged
from coupling_fsm.inputs import MARKET_EVENTS, SERVICE_INPUTS, Policy
from coupling_fsm.inputs.parsing import (
    parse_input,
    parse_market_event,
    parse_typed_input,
    typed_fields,
)
from coupling_fsm.market_time import parse_day
from coupling_fsm.parsing.document import Document
from coupling_fsm.scenario import Scenario, Span, TimedInput, run_scenario
from tests.support.frozen import hhmm
from tests.support.setup import BORDERS, DELIVERY_DAY, at
from tests.support.words import raised, words

ATC = [f"10:20 atc.published border={border}" for border in BORDERS]
BOOK = "12:05 order_book.sent"
RESULTS = "12:56 results.published"


def scenario_of(rulebook, lines, auction="da", delivery_day=DELIVERY_DAY, unfed=(), **policy):
    """A line is `TIME TYPE FIELD=VALUE...`, or `TIME outage UNTIL`."""
    rules, day = rulebook.auctions[auction], parse_day(delivery_day)
    inputs, outages = [], []
    for line in lines:
        time, kind, *rest = shlex.split(line)
        instant = at(time, rules.trading_day(day))
        if kind == "outage":
            outages.append(Span(instant, at(rest[0], rules.trading_day(day))))
            continue
        fields = dict(pair.split("=") for pair in rest)
        fields |= {
            name: fields[name].split(",")
            for name in ("borders", "prices", "events", "exchanges", "areas")
            if name in fields
        }
        if kind in MARKET_EVENTS:
            given = parse_market_event(rulebook, kind, typed_fields(None, kind, fields))
        elif kind in SERVICE_INPUTS:
            given = parse_input(rules, day, kind, Document(fields))
        else:
            given = parse_typed_input(rules, day, kind, fields)
        inputs.append(TimedInput(instant, given))
    inputs.sort(key=lambda timed: timed.at)
    return Scenario(
        "", "", rulebook, rules, day, Policy(**policy), inputs, outages, None, unfed=unfed
    )


class Day:
    def __init__(self, scenario):
        self.scenario = scenario
        self.session, self.history = run_scenario(scenario)

    def effects(self, kind):
        return [effect for effect in self.history if isinstance(effect, kind)]

    def words(self, reason):
        return words(reason, self.scenario.naming)

    def because(self, message_id):
        return [self.words(each) for each in self.message(message_id).because]

    @property
    def raised(self):
        return [raised(each, self.scenario.naming) for each in self.effects(AlertRaised)]

    def until(self, time):
        """The session as it stood then, if all of the day's lines come before."""
        return run_scenario(replace(self.scenario, until=at(time))).session

    def alert(self, cause):
        """The first with this cause."""
        return next(alert for alert in self.raised if alert.cause == cause)

    def alerts_of(self, cause):
        """From when until when each stood."""
        spans = []
        for index, alert in enumerate(self.history):
            if isinstance(alert, AlertRaised) and alert.alert.cause == cause:
                later = [e for e in self.history[index:] if isinstance(e, AlertCleared)]
                end = next((hhmm(e.at) for e in later if e.alert.key == alert.alert.key), "")
                spans.append(f"{hhmm(alert.at)}-{end}")
        return spans

    def message(self, message_id):
        (message,) = [each for each in self.effects(Message) if each.id == message_id]
        return message

    @property
    def messages(self):
        return [
            " ".join(filter(None, [hhmm(each.at), each.id, each.variant]))
            for each in self.effects(Message)
        ]

    @property
    def waits(self):
        return [f"{hhmm(e.at)} {e.message} {e.change}" for e in self.effects(StepChanged)]

    @property
    def windows(self):
        return [f"{w.kind} {hhmm(w.opens)}-{hhmm(w.closes)}" for w in self.session.windows]

    @property
    def reopenings(self):
        return self.windows[1:]

    @property
    def ignored(self):
        return [self.words(e.ignored_because) for e in self.effects(Received) if e.ignored_because]

    @property
    def alerts(self):
        return [f"{hhmm(alert.at)} {alert.cause}" for alert in self.raised]


def prices(*extreme, count=24):
    return "prices=" + ",".join([*map(str, extreme), *["80"] * (count - len(extreme))])


_DEADLINES = "10:00 10:30 11:15 11:30 11:45 12:00 12:20 12:40 13:00 13:20 13:50 14:20 15:15 15:40"
_OFFSETS = [-420, -61, -1, 0, 0, 1, 30, 200]
times = st.builds(
    lambda deadline, seconds: hhmm(at(deadline) + timedelta(seconds=seconds)),
    st.sampled_from(_DEADLINES.split()),
    st.sampled_from(_OFFSETS),
)

_EVENTS = [
    *(f"atc.published border={border}" for border in BORDERS),
    *(f"shadow_auction.published border={border}" for border in BORDERS),
    *(f"results.published source={track}" for track in ("coupled", "bilateral", "isolated")),
    *(f"decoupling.declared scope={scope}" for scope in ("partial", "full", "elsewhere")),
    "decoupling.declared scope=elsewhere borders=SI-IT",
    "decoupling.risk scope=partial",
    "decoupling.risk scope=full",
    "decoupling.withdrawn",
    "ccp.failed ccp=HR",
    "ccp.recovered ccp=HR",
    "order_book.sent",
    "calculation.delayed",
    f"results.preliminary {prices(2000)}",
    "results.preliminary source=bilateral",
    "second_auction.requested",
    "bilateral.available",
    "bilateral.unavailable",
    "deadline.postponed deadline=order_book to=12:55",
    "deadline.postponed deadline=results to=14:10",
]
_DESK = [
    "desk.held",
    "desk.released",
    "desk.released",
    "desk.approved message=ExC_04b",
    "desk.approved message=UMM_03",
    "desk.skipped message=UMM_01",
]


def _lines(inputs, most):
    return st.lists(st.builds("{} {}".format, times, st.sampled_from(inputs)), max_size=most)


_usual = st.lists(st.sampled_from([*ATC, BOOK]), max_size=2).map(
    lambda missing: [line for line in [*ATC, BOOK] if line not in missing]
)
outages = st.builds(
    lambda since, seconds: f"{since} outage {hhmm(at(since) + timedelta(seconds=seconds))}",
    times,
    st.sampled_from([5, 30, 31, 1200]),
)
undisturbed_days = st.builds(list.__add__, _usual, _lines(_EVENTS, 8))
days_with_the_desk = st.builds(list.__add__, undisturbed_days, _lines(_DESK, 4))
any_days = st.builds(list.__add__, days_with_the_desk, st.lists(outages, max_size=2))
approvals = st.lists(st.sampled_from(["ExC_04b", "UMM_03", "UMM_01"]), unique=True)
