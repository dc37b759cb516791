"""A config file, with the rulebook and the participants that it names."""

from dataclasses import dataclass
from pathlib import Path

from coupling_fsm.config.fields import ConfigContext
from coupling_fsm.config.settings import Settings
from coupling_fsm.errors import InputError
from coupling_fsm.members.participants import ParticipantList, read_participants
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.text import stamp_of
from coupling_fsm.parsing.yaml_file import read_yaml
from coupling_fsm.rulebook.editions import RulebookSchedule, check_can_follow
from coupling_fsm.rulebook.loading import load_named
from coupling_fsm.rulebook.model import Rulebook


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
