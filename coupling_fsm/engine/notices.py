"""The desk's own words to the market, in a session or outside any."""

from datetime import datetime
from typing import Any

from coupling_fsm.engine.effects import Effect, Message, Received
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.inputs import Announcement, Input, Wording
from coupling_fsm.rulebook.model import Auction, Rulebook


def written(auction: Auction, given: Announcement) -> tuple[str, dict[str, Any]]:
    """The id and the fields of its message. A language with no translation gets the first's."""
    ids, first = auction.desk_messages, Wording(text=given.text, advice=given.advice)
    wordings = dict.fromkeys(auction.languages, first) | given.translations
    subjects = {code: each.subject or given.subject for code, each in wordings.items()}
    return ids.correction if given.corrects else ids.notice, {
        "wordings": {code: (each.text, each.advice) for code, each in wordings.items()},
        "subjects": {code: subject for code, subject in subjects.items() if subject},
        "is_test": bool(given.test),
        "because": (Reason("operator_wrote"),),
        "corrects": given.corrects,
        "corrects_at": given.corrects_at,
    }


def apply_to_desk(rulebook: Rulebook, given: Input, at: datetime) -> list[Effect]:
    """Take an input that belongs to no session. Only a notice has any effect but its record."""
    if not isinstance(given, Announcement):
        return [Received.of(given, at)]
    message, fields = written(next(iter(rulebook.auctions.values())), given)
    return [Received.of(given, at), Message(at=at, id=message, **fields)]
