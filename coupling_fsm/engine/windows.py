"""Announces, opens and closes the windows in which the order book takes orders."""

from dataclasses import replace
from datetime import datetime

from coupling_fsm.engine import alerts
from coupling_fsm.engine.effects import WindowChanged
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.session import CALL, Window
from coupling_fsm.rulebook.model.vocabulary import WindowRule


def open_and_close(evaluation: Evaluation) -> None:
    """Bring each window up to the present instant."""
    for window in evaluation.session.windows:
        if window.stage == "announced" and window.opens <= evaluation.now:
            window = _change(evaluation, window, replace(window, stage="open"))
        if window.stage == "open" and window.closes <= evaluation.now:
            _change(evaluation, window, replace(window, stage="closed"))


def set_back(evaluation: Evaluation) -> None:
    """Take each window back to its stage at the present instant."""
    for window in evaluation.session.windows:
        if evaluation.now < window.opens and window.stage != "announced":
            _change(evaluation, window, replace(window, stage="announced"))
        elif window.opens <= evaluation.now < window.closes and window.stage == "closed":
            _change(evaluation, window, replace(window, stage="open"))


def end_all(evaluation: Evaluation, *, spares_none: bool = False) -> None:
    """Close the window that is open, and drop any that has not yet run for any time."""
    for window in evaluation.session.windows:
        if window.stage == "closed" or (_always_runs(evaluation, window) and not spares_none):
            continue
        if window.opens < evaluation.now:
            _change(evaluation, window, replace(window, closes=evaluation.now, stage="closed"))
        else:
            evaluation.update(
                windows=tuple(w for w in evaluation.session.windows if w is not window)
            )
            evaluation.effects.append(WindowChanged(evaluation.now, window, dropped=True))


def move_opening(evaluation: Evaluation) -> None:
    call, opens = next(iter(evaluation.session.windows), None), evaluation.times.call_opens
    if not (call and call.kind == CALL and call.stage == "announced"):
        raise Ignored("call_opened")
    if opens >= evaluation.times.call_closes:
        raise Ignored("call_never_opens")
    _change(evaluation, call, replace(call, opens=opens), moved=True)


def move_gate(evaluation: Evaluation) -> None:
    """Let the call window run to its postponed end. One that has closed opens again at once."""
    windows, closes = evaluation.session.windows, evaluation.times.call_closes
    if not windows or windows[-1].kind != CALL:
        raise Ignored("call_replaced")
    last = windows[-1]
    if last.stage == "closed" and last.closes < evaluation.now:
        reopen(evaluation, CALL, evaluation.now, closes)
    else:
        running = replace(last, stage="open") if last.stage == "closed" else last
        _change(evaluation, last, replace(running, closes=closes), moved=True)


def reopen_by(evaluation: Evaluation, kind: str, rule: WindowRule) -> None:
    opens = max(evaluation.time(rule.opens), evaluation.time(rule.not_before or rule.opens))
    reopen(evaluation, kind, opens, evaluation.time(rule.closes))


def reopen(evaluation: Evaluation, kind: str, opens: datetime, closes: datetime) -> None:
    """Announce a new window, in place of any other that is not over."""
    end_all(evaluation)
    # What is left is over, but for a call window that must run its course.
    opens, gate = max(opens, evaluation.now), evaluation.session.gate
    if gate and opens < gate:
        evaluation.alert(alerts.WindowsOverlap(window=kind, opens=opens))
        opens = gate
    if limits := evaluation.auction.terms.reopenings:
        cut_off = evaluation.time(limits.cut_off_at)
        if closes > cut_off and cut_off - opens < limits.shortest:
            return
        closes = min(closes, cut_off)
    if opens < closes:
        window = Window(kind, opens, closes)
        evaluation.update(windows=(*evaluation.session.windows, window))
        evaluation.effects.append(WindowChanged(evaluation.now, window))
        open_and_close(evaluation)


def _always_runs(evaluation: Evaluation, window: Window) -> bool:
    return window.kind == CALL and evaluation.auction.terms.call_window.always_runs


def _change(
    evaluation: Evaluation, before: Window, after: Window, *, moved: bool = False
) -> Window:
    evaluation.update(
        windows=tuple(after if w is before else w for w in evaluation.session.windows)
    )
    evaluation.effects.append(WindowChanged(evaluation.now, after, moved=moved))
    return after
