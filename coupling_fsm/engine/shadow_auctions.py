"""The explicit auctions that stand in for a decoupled border's coupling."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from coupling_fsm.engine.effects import ShadowAuctionChanged
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.session import ShadowAuction
from coupling_fsm.inputs import Event


def start(evaluation: Evaluation, borders: Iterable[str], results_due: datetime | None) -> None:
    for border in borders:
        auction = ShadowAuction(border, results_due)
        evaluation.update(shadow_auctions=(*evaluation.session.shadow_auctions, auction))
        evaluation.effects.append(ShadowAuctionChanged(evaluation.now, auction))


def close(evaluation: Evaluation, event: Event) -> None:
    border = event["border"]
    auction = next((a for a in evaluation.session.shadow_auctions if a.border == border), None)
    if auction is None:
        raise Ignored("no_shadow_auction", name=border)
    if auction.stage != "published":
        _change(evaluation, replace(auction, stage="published"))


def mark_overdue(evaluation: Evaluation) -> None:
    for auction in evaluation.session.shadow_auctions:
        if (
            auction.stage == "running"
            and auction.results_due
            and auction.results_due <= evaluation.now
        ):
            _change(evaluation, replace(auction, stage="overdue"))


def _change(evaluation: Evaluation, changed: ShadowAuction) -> None:
    auctions = (
        changed if a.border == changed.border else a for a in evaluation.session.shadow_auctions
    )
    evaluation.update(shadow_auctions=tuple(auctions))
    evaluation.effects.append(ShadowAuctionChanged(evaluation.now, changed))
