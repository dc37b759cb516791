"""Finds settings that are allowed, but probably not meant."""

from collections.abc import Iterator

from coupling_fsm.config import unproven
from coupling_fsm.config.keys import STANDARD_KEY_BYTES
from coupling_fsm.config.loader import Config
from coupling_fsm.config.partners import Partner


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
    if found := unproven.unproven_messages(config):
        listed = "; ".join(f"{', '.join(ids)} in {name}" for name, ids in found.items())
        yield f"These go by themselves on a silence that nothing proves: {listed}. {unproven.FIX}"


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
