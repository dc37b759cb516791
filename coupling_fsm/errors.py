"""The errors of the whole program. Bad input is described so that its author can mend it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches

KeyPath = tuple[str | int, ...]


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong with an input: where it is, its cause, and the fix."""

    cause: str
    fix: str = ""
    file: str = ""
    line: int | None = None
    field: str = ""
    allowed: tuple[str, ...] = ()

    @property
    def summary(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        return ": ".join(part for part in (place, self.field, self.cause) if part)

    def __str__(self) -> str:
        return f"{self.summary}\n  Fix: {self.fix}" if self.fix else self.summary


class InputError(Exception):
    """One or more problems with what a user gave us."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__("\n".join(map(str, problems)))
        self.problems = problems


class DatabaseUnavailable(Exception):
    """Raised when the database cannot be used. Nothing was stored, and a retry may work."""


class Mistake(ValueError):
    """A bad value, raised by code that does not know which file or request it came from.

    `at` leads from the value under validation to the part that is wrong.
    """

    def __init__(
        self, cause: str, fix: str, *, at: KeyPath = (), allowed: Iterable[str] = ()
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.fix = fix
        self.at = at
        self.allowed = tuple(allowed)

    def problem(self, file: str = "", line: int | None = None, *, field: str = "") -> Problem:
        return Problem(self.cause, self.fix, file, line, field, self.allowed)


def unknown(kind: str, value: object, allowed: Iterable[str], *, at: KeyPath = ()) -> Mistake:
    """The mistake of using a name that is not among the allowed ones."""
    names = tuple(allowed)
    by_folded = {name.casefold(): name for name in names}
    nearest = get_close_matches(str(value).casefold()[:80], by_folded, n=1, cutoff=0.7)
    guess = f"Did you mean {by_folded[nearest[0]]}? " if nearest else ""
    choice = f"Use one of: {', '.join(names)}." if names else f"No {kind} is allowed here."
    return Mistake(f"unknown {kind} {quoted(value)}", guess + choice, at=at, allowed=names)


@contextmanager
def blaming(
    field: str = "", *, fallback: str = "", spell: Callable[[str], str] = str
) -> Iterator[None]:
    """Report a mistake that is raised inside as one in this field, or in the one that it names."""
    try:
        yield
    except Mistake as mistake:
        named = "".join(spell(str(key)) for key in mistake.at[:1])
        raise InputError(mistake.problem(field=field or named or fallback)) from None


def printable(text: str) -> str:
    """On one line, and with nothing that a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def quoted(value: object, limit: int = 60) -> str:
    """A user's value, short and on one line."""
    text = repr(str(value))
    return text if len(text) <= limit else f"{text[:limit]}...'"


def some_of(texts: Iterable[str], between: str = ", ", most: int = 5) -> str:
    """The first few of a list that may be long, each once, and how many more there are."""
    unique = list(dict.fromkeys(texts))
    more = f" and {len(unique) - most:,} more" if len(unique) > most else ""
    return between.join(unique[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
