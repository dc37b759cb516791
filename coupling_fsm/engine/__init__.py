"""The procedure itself. A session and an input go in; a new session and its effects come out.

Nothing here reads a clock, a file or a socket, or holds a sentence. Start with `core`. Other
packages may use the names below, and the records in `alerts`, `effects`, `reasons` and `session`.
"""

from coupling_fsm.engine.assumptions import has_assumed_results, is_under_watch
from coupling_fsm.engine.conditions import UNCONDITIONAL, fact_as_reason
from coupling_fsm.engine.core import (
    NextStep,
    advance,
    apply,
    begin,
    next_step,
    quiet_until,
    try_event,
    wakes_at,
)
from coupling_fsm.engine.desk.offers import sending_of
from coupling_fsm.engine.evaluation import Change
from coupling_fsm.engine.halts import apply_to_market
from coupling_fsm.engine.machine import timeline_machine, track_machine
from coupling_fsm.engine.notices import apply_to_desk
from coupling_fsm.engine.standing_alerts import alert_changes
from coupling_fsm.engine.what_if.forecast import (
    Due,
    ForecastStep,
    Progress,
    answers_to_events,
    averted_by,
    due_before,
    forecast,
    may_be_missing,
    postponable_deadline,
    progress_of,
)
from coupling_fsm.engine.what_if.lookahead import advance_unwatched, next_message
from coupling_fsm.engine.what_if.rewriting import as_it_stands
from coupling_fsm.engine.what_if.trials import is_undone_by
