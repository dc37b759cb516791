"""The times in which the order book accepts orders."""

from dataclasses import replace
from datetime import datetime

from coupling_fsm.engine.effects import WindowChanged
from coupling_fsm.engine.session import CALL, Window
from coupling_fsm.engine.turn import Turn
from coupling_fsm.rulebook.vocabulary import WindowRule

OVERLAP = "windows_overlap"


def open_and_close(turn: Turn) -> None:
    """Bring each window up to the present instant."""
    for window in turn.session.windows:
        if window.stage == "announced" and window.opens <= turn.now:
            window = _change(turn, window, replace(window, stage="open"))
        if window.stage == "open" and window.closes <= turn.now:
            _change(turn, window, replace(window, stage="closed"))


def end_all(turn: Turn) -> None:
    """Close the window that is open, and drop any that has not yet run for any time."""
    for window in turn.session.windows:
        if window.stage == "closed" or _always_runs(turn, window):
            continue
        if window.opens < turn.now:
            _change(turn, window, replace(window, closes=turn.now, stage="closed"))
        else:
            turn.update(windows=tuple(w for w in turn.session.windows if w is not window))
            turn.effects.append(WindowChanged(turn.now, window, dropped=True))


def reopen_by(turn: Turn, kind: str, rule: WindowRule) -> None:
    opens = max(turn.time(rule.opens), turn.time(rule.not_before or rule.opens))
    reopen(turn, kind, opens, turn.time(rule.closes))


def reopen(turn: Turn, kind: str, opens: datetime, closes: datetime) -> None:
    """Announce a new window, in place of any other that is not over."""
    end_all(turn)
    # What is left is over, but for a call window that must run its course.
    opens, gate = max(opens, turn.now), turn.session.gate
    if gate and opens < gate:
        text = f"The {kind} window was to open at {turn.show(opens)}, inside the call window."
        turn.alert(OVERLAP, text, "It opens after it, if any of it is left. Mend the rulebook.")
        opens = gate
    if limits := turn.auction.terms.reopenings:
        cut_off = turn.time(limits.cut_off_at)
        if closes > cut_off and cut_off - opens < limits.shortest:
            return
        closes = min(closes, cut_off)
    if opens < closes:
        window = Window(kind, opens, closes)
        turn.update(windows=(*turn.session.windows, window))
        turn.effects.append(WindowChanged(turn.now, window))
        open_and_close(turn)


def _always_runs(turn: Turn, window: Window) -> bool:
    return window.kind == CALL and turn.auction.terms.call_window.always_runs


def _change(turn: Turn, before: Window, after: Window) -> Window:
    turn.update(windows=tuple(after if w is before else w for w in turn.session.windows))
    turn.effects.append(WindowChanged(turn.now, after))
    return after
