"""Finds settings that are allowed, but probably not meant."""

from collections.abc import Iterator

from coupling_fsm.config.keys import STANDARD_KEY_BYTES
from coupling_fsm.config.loader import Config
from coupling_fsm.config.partners import Partner
from coupling_fsm.inputs.event_names import spelled_out
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.timeline import Step

FIX = (
    "List them in `approval`, give their partners `heartbeat_seconds`, or set `self_check`. "
    "Otherwise a partner that cannot reach us is decoupled."
)


def warnings_about(config: Config) -> Iterator[str]:
    settings, participants = config.settings, config.require_participants().participants
    if not settings.desk:
        lost = "alerts and messages" if settings.mode == "observe" else "alerts"
        yield f"There is no `desk` address, so {lost} reach only the log."
    for name in config.auctions:
        if not any(name in participant.follows for participant in participants):
            yield f"No participant gets the messages of {name}."
        for event in dict.fromkeys(_unreportable(config, name)):
            yield f"No partner may send {event} for {name}: the desk must enter it."
    for rulebook in config.rulebooks if settings.mode == "live" else ():
        if not rulebook.exchange.phone:
            yield (
                f"Under {rulebook.name} the mails give no phone for the desk. Extend it with "
                f"`exchanges: {{{rulebook.our_party}: {{phone: ...}}}}`."
            )
    yield from _unguarded(config)
    for partner in settings.partners:
        if any(len(key) < STANDARD_KEY_BYTES for key in partner.keys):
            yield f"The secret of {partner.name} should have {STANDARD_KEY_BYTES} bytes or more."


def _unguarded(config: Config) -> Iterator[str]:
    for day, rulebook in config.rulebooks.later if config.approval else ():
        guarded = rulebook.needing_approval(config.approval)
        if free := [each for each in rulebook.decoupling_messages if each not in guarded]:
            yield f"From {day}, these decouple with no approval: {', '.join(free)}."
    if config.settings.second_operator and config.approval == ():
        yield (
            "`second_operator` is set, but `approval` lists no message, so one operator alone "
            "can decouple the market. Remove `approval`, and every decoupling waits."
        )
    if found := unproven_messages(config):
        listed = "; ".join(f"{', '.join(ids)} in {name}" for name, ids in found.items())
        yield f"These go by themselves on a silence that nothing proves: {listed}. {FIX}"


def _unreportable(config: Config, name: str) -> Iterator[str]:
    partners = [p for p in config.settings.partners if p.auctions is None or name in p.auctions]
    for auction in (rulebook.auctions[name] for rulebook in config.rulebooks):
        for kind in (procedure.awaits for procedure in auction.procedures.values()):
            able = [partner for partner in partners if partner.may_send_type(kind)]
            if not able:
                yield kind
            for fields in auction.awaited(kind) if able else ():
                if not any(_may_name(partner, fields) for partner in able):
                    yield " ".join([kind, *fields.values()])


def _may_name(partner: Partner, fields: dict[str, str]) -> bool:
    limits = {"border": partner.borders, "party": partner.parties}
    return all(
        (allowed := limits.get(key)) is None or name in allowed for key, name in fields.items()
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
