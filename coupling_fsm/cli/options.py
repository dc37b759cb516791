"""The options that several commands share."""

import getpass
import inspect
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from typer import Argument, Option

from coupling_fsm.config.loader import Config, load_config
from coupling_fsm.errors import InputError, Problem, blaming, quoted, unknown
from coupling_fsm.rulebook.loading import load_named
from coupling_fsm.rulebook.loading.layers import DEFAULT_RULEBOOK
from coupling_fsm.rulebook.model import Rulebook

Command: TypeAlias = Callable[..., None]

_CONFIG = Option("--config", "-c", metavar="FILE", envvar="COUPLING_FSM_CONFIG", help="The config.")
_AUCTION = Option("--auction", metavar="NAME", help="The auction, such as da.")
FASTEST_DRILL = 1_000_000
_LISTS = ("borders", "prices", "exchanges")

ConfigFile = Annotated[Path, _CONFIG]
MaybeConfigFile = Annotated[Path | None, _CONFIG]
AuctionName = Annotated[str, _AUCTION]
MaybeAuctionName = Annotated[str | None, _AUCTION]
MaybeDeliveryDay = Annotated[
    str | None,
    Option(metavar="DAY", help="As YYYY-MM-DD. Default: that of the auction's current session."),
]
RulebookName = Annotated[
    str | None, Option(metavar="NAME_OR_DIR", help="A shipped rulebook, a folder, or a file.")
]
Reason = Annotated[str, Option(metavar="TEXT", help="Why. It goes into the journal.")]
Yes = Annotated[bool, Option("--yes", "-y", help="On a terminal, do not ask first.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON, and nothing else.")]
Operator = Annotated[
    str | None, Option(metavar="NAME", help="Who is acting. Default: your login name.")
]
EventType = Annotated[str, Argument(metavar="TYPE", help="An event, such as atc.published.")]
EventFields = Annotated[
    list[str] | None,
    Argument(metavar="[FIELD=VALUE]...", help="Its fields. Put commas between a list's items."),
]


blame = partial(blaming, spell=lambda key: f"--{key}".replace("_", "-"))
"""`blaming`, with a mistake's field spelt as its option."""


def format_option(formats: Sequence[str]) -> Any:
    def check(form: str) -> str:
        with blame("--format"):
            if form not in formats:
                raise unknown("format", form, formats)
        return form

    return Option("--format", metavar="NAME", help=f"{', '.join(formats)}.", callback=check)


def with_options(shared: type) -> Callable[[Command], Command]:
    """Give a command a dataclass's fields as options. It gets them as its first argument."""

    def decorate(function: Command) -> Command:
        common = inspect.signature(shared).parameters
        _, *own = inspect.signature(function).parameters.values()

        def command(**given: Any) -> None:
            function(shared(**{name: given.pop(name) for name in common}), **given)

        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in [*own, *common.values()]]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        command.__name__, command.__doc__ = function.__name__, function.__doc__
        return command

    return decorate


def rulebook_from(name: str | None, given_as: str = "--rulebook") -> Rulebook:
    with blame(given_as):
        return load_named(name or DEFAULT_RULEBOOK, Path())


def rulebook_and_config(
    name: str | None, config: Path | None, day: date | None = None, *, needs_secrets: bool = False
) -> tuple[Rulebook, Config | None]:
    """The one that is named, or else the config's for this day or today, or else the default."""
    if not config:
        return rulebook_from(name), None
    named = rulebook_from(name) if name else None
    loaded = load_config(config, needs_secrets=needs_secrets, rulebook=named)
    return loaded.rulebooks.on(day) if day else loaded.rulebooks.at(datetime.now(UTC)), loaded


def fields_from(pairs: Sequence[str] | None) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not equals or name in fields:
            cause = f"{quoted(pair)} " + ("repeats a field" if equals else "is not a field")
            raise InputError(Problem(cause, "Write each field once, as FIELD=VALUE."))
        fields[name] = [item for item in value.split(",") if item] if name in _LISTS else value
    return fields


def operator_from(name: str | None) -> str:
    try:
        return (name or "").strip() or getpass.getuser()
    except (KeyError, OSError):
        raise InputError(Problem("you have no login name", "Give --operator.")) from None


def speed_from(speed: float | None, option: str) -> float:
    if speed is not None and not 0 < speed <= FASTEST_DRILL:
        fix = f"Give a number above 0, up to {FASTEST_DRILL}."
        raise InputError(Problem(f"{speed:g} is not a speed", fix, field=option))
    return speed or 1
