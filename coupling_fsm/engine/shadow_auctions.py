"""The explicit auctions that stand in for a decoupled border's coupling."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from coupling_fsm.engine.effects import ShadowAuctionChanged
from coupling_fsm.engine.session import ShadowAuction
from coupling_fsm.engine.turn import Ignored, Turn
from coupling_fsm.rulebook.inputs import AboutBorder


def start(turn: Turn, borders: Iterable[str], results_due: datetime | None) -> None:
    for border in borders:
        auction = ShadowAuction(border, results_due)
        turn.update(shadow_auctions=(*turn.session.shadow_auctions, auction))
        turn.effects.append(ShadowAuctionChanged(turn.now, auction))


def close(turn: Turn, event: AboutBorder) -> None:
    auction = next((a for a in turn.session.shadow_auctions if a.border == event.border), None)
    if auction is None:
        raise Ignored(f"{event.border} has no shadow auction")
    if auction.stage != "published":
        _change(turn, replace(auction, stage="published"))


def mark_overdue(turn: Turn) -> None:
    for auction in turn.session.shadow_auctions:
        if auction.stage == "running" and auction.results_due and auction.results_due <= turn.now:
            _change(turn, replace(auction, stage="overdue"))


def _change(turn: Turn, changed: ShadowAuction) -> None:
    auctions = (changed if a.border == changed.border else a for a in turn.session.shadow_auctions)
    turn.update(shadow_auctions=tuple(auctions))
    turn.effects.append(ShadowAuctionChanged(turn.now, changed))
