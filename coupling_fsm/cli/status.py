"""`status`: what the database says, whether or not the service runs."""

from typing import TYPE_CHECKING

from coupling_fsm.cli.market import print_deadlines
from coupling_fsm.cli.options import (
    AsJson,
    ConfigFile,
    MaybeAuctionName,
    MaybeDeliveryDay,
    blame,
)
from coupling_fsm.cli.output import (
    counted,
    print_history,
    print_json,
    print_service_state,
    print_table,
    say,
)

if TYPE_CHECKING:
    from coupling_fsm.report.view import SessionView
    from coupling_fsm.store.alerts import OpenAlert
    from coupling_fsm.store.sessions import SessionRecord


def status(
    config: ConfigFile,
    auction: MaybeAuctionName = None,
    delivery_day: MaybeDeliveryDay = None,
    as_json: AsJson = False,
) -> None:
    """Show the current sessions and open alerts, or one session's day so far.

    Example: `coupling-fsm status -c desk/config.yaml --auction da --delivery-day 2021-10-13`
    """
    from coupling_fsm.market.books import halt_in_words
    from coupling_fsm.market_time import parse_day
    from coupling_fsm.report.view import view_of
    from coupling_fsm.service.queries.alerts import open_alerts
    from coupling_fsm.service.queries.not_reached import not_reached
    from coupling_fsm.store import halts, participants, sessions
    from coupling_fsm.wiring import reading

    with blame("--delivery-day"):
        day = parse_day(delivery_day) if delivery_day else None
    with reading(config) as snapshot, blame():
        if auction:
            found = [snapshot.session(auction, day)]
        else:
            found = sessions.delivering(snapshot.db, day, day) if day else snapshot.current()
        views = [view_of(snapshot, stored) for stored in found]
        alerts, halted = open_alerts(snapshot), halts.current(snapshot.db)
        calls = not_reached(snapshot, participants.load(snapshot.db)).calls

    if as_json:
        for view in views:
            print_json(view.trace)
        return
    print_service_state(snapshot)
    _print_sessions(views)
    if auction:
        _print_day(views[0])
        alerts = [alert for alert in alerts if alert.stream == views[0].stored.stream]
    else:
        for market, halt in halted.items():
            say(f"\n{market}: {halt_in_words(halt, snapshot.rulebook.zone)}", "red")
    if calls:
        say(
            f"\nNot reached: {counted(len(calls), 'member')}. Run `coupling-fsm not-reached`.",
            "red",
        )
    _print_alerts(alerts)


def _print_sessions(views: list["SessionView"]) -> None:
    header = ["Session", "Track", "State", "Order book", "Next, if nothing comes"]
    print_table(header, [_row(view.stored) for view in views])


def _row(stored: "SessionRecord") -> list[str]:
    from coupling_fsm.engine.core import next_step
    from coupling_fsm.market_time import clock_face

    session, zone = stored.session, stored.auction.zone
    state = "HELD" if session.hold else "a step WAITS" if session.waiting else "running"
    book = "closed"
    if window := next((each for each in session.windows if each.stage != "closed"), None):
        words, at = (
            ("open until", window.closes) if window.stage == "open" else ("opens", window.opens)
        )
        book = f"{words} {clock_face(at, zone)}"
    step = next_step(stored.auction, session)
    coming = f"{step.message} at {clock_face(step.at, zone)}" if step else ""
    return [
        stored.stream,
        session.track,
        f"over: {session.outcome}" if session.outcome else state,
        book,
        coming,
    ]


def _print_day(view: "SessionView") -> None:
    from coupling_fsm.report.account import not_sent

    say()
    print_history(view.history, view.stored.auction.zone)
    if view.clearing:
        say("\nClearing", bold=True)
        print_deadlines(view.clearing)
    if view.deliveries:
        say()
        rows = [
            (d.history_id, d.label, d.recipient, d.status, d.attempts, d.reply or "")
            for d in view.deliveries
        ]
        print_table(["No.", "Message", "To", "Delivery", "Attempts", "The relay said"], rows)
    for each in view.trace["not_to_the_market"]:
        say(f"{each['id']} at {each['at'][11:16]} was {not_sent(each['because'])}.", "yellow")


def _print_alerts(alerts: list["OpenAlert"]) -> None:
    say()
    if not alerts:
        say("No open alert.")
    for alert in alerts:
        seen = f" (acknowledged by {alert.acknowledged_by})" if alert.acknowledged_by else ""
        say(f"Alert {alert.id}, {alert.stream}{seen}: {alert.text} {alert.advice}", "yellow")
