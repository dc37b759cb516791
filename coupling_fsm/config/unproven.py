"""Finds the final steps that would go by themselves on a silence that nothing proves."""

from collections.abc import Iterator

from coupling_fsm.config.loader import Config
from coupling_fsm.rulebook.event_names import spelled_out
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.timeline import Step

FIX = (
    "List them in `approval`, give their partners `heartbeat_seconds`, or set `self_check`. "
    "Otherwise a partner that cannot reach us is decoupled."
)


def unproven_messages(config: Config) -> dict[str, list[str]]:
    """By auction, those with no approval, no heartbeat and no self-check."""
    found: dict[str, dict[str, None]] = {}
    for name in () if config.settings.self_check else config.auctions:
        for rulebook in config.rulebooks:
            guarded = rulebook.needing_approval(config.approval)
            for message in _unproven(config, rulebook.auctions[name]):
                if message not in guarded:
                    found.setdefault(name, {})[message] = None
    return {name: [*messages] for name, messages in found.items()}


def _unproven(config: Config, auction: Auction) -> Iterator[str]:
    partners = [each for each in config.settings.partners if each.heartbeat_seconds]
    heard = {name for partner in partners for name in partner.events_in(auction)}
    for step in auction.steps:
        is_final = not step.is_warning and not (step.carries_out and step.facts & auction.decisions)
        if is_final and not heard.issuperset(spelled_out(auction, [_awaited_by(auction, step)])):
            yield from (case.then for case in step.send)


def _awaited_by(auction: Auction, step: Step) -> str:
    for fact in sorted(step.facts - auction.decisions):
        for rule in auction.rules_that_end(fact):
            return rule.event
    return auction.procedures[step.procedure].awaits if step.procedure else "results.published"
