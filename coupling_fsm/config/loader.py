"""A config file with the rulebooks and participants that it names, and what is unwise in it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from coupling_fsm.config import feeds
from coupling_fsm.config.fields import STANDARD_KEY_BYTES, ConfigContext
from coupling_fsm.config.settings import Settings
from coupling_fsm.errors import InputError
from coupling_fsm.inputs.event_names import spelled_out
from coupling_fsm.members.participants import ParticipantList, read_participants
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.text import stamp_of
from coupling_fsm.parsing.yaml_file import read_yaml
from coupling_fsm.rulebook.editions import RulebookSchedule, check_can_follow
from coupling_fsm.rulebook.loading import load_named
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.model.timeline import Step

FIX = (
    "List them in `approval`, give their partners `heartbeat_seconds`, or set `self_check`. "
    "Otherwise a partner that cannot reach us is decoupled."
)


@dataclass(frozen=True)
class Config:
    """A loaded config: its settings, its rulebooks and its participant list."""

    settings: Settings
    rulebooks: RulebookSchedule
    participants: ParticipantList | InputError
    """A broken list stops nothing by itself, since the database may have the last good one."""
    participants_stamp: tuple[int, ...]

    @property
    def auctions(self) -> tuple[str, ...]:
        return self.settings.auctions or tuple(self.rulebooks.first.auctions)

    @property
    def approval(self) -> tuple[str, ...] | None:
        """Under every id that any of the rulebooks has given them, so that no change drops one."""
        if (listed := self.settings.approval) is None:
            return None
        ids = (
            old for each in self.rulebooks for new in listed for old in each.ids_of(each.id_of(new))
        )
        return tuple(dict.fromkeys([*listed, *ids]))

    def require_participants(self) -> ParticipantList:
        if isinstance(self.participants, InputError):
            raise self.participants
        return self.participants


def load_settings(path: Path) -> Settings:
    """The file alone, for the commands that must work whatever else is broken."""
    return read_yaml(path).validate(Settings, ConfigContext(path.parent, needs_secrets=False))


def load_config(
    path: Path, *, needs_secrets: bool = True, rulebook: Rulebook | None = None
) -> Config:
    document = read_yaml(path)
    settings = document.validate(Settings, ConfigContext(path.parent, needs_secrets))
    rulebooks = (
        RulebookSchedule(rulebook) if rulebook else _rulebooks(settings, document, path.parent)
    )
    rulebook = rulebooks.first
    with document.blame():
        settings.check_against(*rulebooks)
        if settings.tls and needs_secrets:
            settings.tls.check()
    for index, name in enumerate(settings.auctions or ()):
        with document.blame("auctions", index):
            rulebook.auction(name)
    for index, partner in enumerate(settings.partners):
        if mistakes := list(partner.mistakes(rulebooks)):
            raise document.part("partners", index).error(*mistakes)
    return config_of(settings, rulebooks)


def config_of(settings: Settings, rulebooks: RulebookSchedule) -> Config:
    stamp = stamp_of(settings.participants)
    return Config(settings, rulebooks, try_participants(settings, rulebooks.first), stamp)


def try_participants(settings: Settings, rulebook: Rulebook) -> ParticipantList | InputError:
    try:
        return read_participants(settings.participants, rulebook, settings.participant_columns)
    except InputError as error:
        return error


def _rulebooks(settings: Settings, document: Document, folder: Path) -> RulebookSchedule:
    with document.blame("rulebook"):
        first = load_named(settings.rulebook, folder)
    later = []
    for since, name in sorted(settings.rulebook_from.items()):
        with document.blame("rulebook_from", str(since)):
            later.append((since, rulebook := load_named(name, folder)))
            check_can_follow(first, rulebook)
    return RulebookSchedule(first, tuple(later))


def warnings_about(config: Config) -> Iterator[str]:
    settings, participants = config.settings, config.require_participants().participants
    if not settings.desk:
        lost = "alerts and messages" if settings.mode == "observe" else "alerts"
        yield f"There is no `desk` address, so {lost} reach only the log."
    for name in config.auctions:
        if not any(name in participant.follows for participant in participants):
            yield f"No participant gets the messages of {name}."
        if listed := ", ".join(dict.fromkeys(_by_exception(config, name))):
            yield (
                f"In {name}, these run by exception, since no partner may report them: {listed}. "
                "They are taken to be on time, unless the desk says that they are missing."
            )
    for rulebook in config.rulebooks if settings.mode == "live" else ():
        if not rulebook.exchange.phone:
            yield (
                f"Under {rulebook.name} the mails give no phone for the desk. Extend it with "
                f"`exchanges: {{{rulebook.our_party}: {{phone: ...}}}}`."
            )
    yield from _unguarded(config)
    for pager in (each for each in settings.pagers if each.loses_a_part):
        yield (
            f"Apprise cannot use all of the `url` of the pager {pager.name}, and drops a number or "
            "an address of it. Check each, and try them with `check --page`."
        )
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


def _by_exception(config: Config, name: str) -> Iterator[str]:
    for auction in (rulebook.auctions[name] for rulebook in config.rulebooks):
        for procedure, things in feeds.unfed_by_procedure(
            config.settings.partners, auction
        ).items():
            is_whole = len(things) == len(auction.owed[procedure])
            yield procedure + ("" if is_whole else f" ({', '.join(auction.by_region(things))})")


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
    unfed = feeds.unfed_by_procedure(config.settings.partners, auction)
    silent = {name for name, things in unfed.items() if len(things) == len(auction.owed[name])}
    for step in (each for each in auction.steps if each.procedure not in silent):
        is_final = not step.is_warning and not (step.carries_out and step.facts & auction.decisions)
        if is_final and not heard.issuperset(spelled_out(auction, [_awaited_by(auction, step)])):
            yield from (case.then for case in step.send)


def _awaited_by(auction: Auction, step: Step) -> str:
    for fact in sorted(step.facts - auction.decisions):
        for rule in auction.rules_that_end(fact):
            return rule.event
    return auction.procedures[step.procedure].awaits if step.procedure else "results.published"
