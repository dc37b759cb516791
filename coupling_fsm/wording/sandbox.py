"""The Jinja environment in which the messages' templates run."""

from collections.abc import Callable, Iterable

import jinja2
from jinja2.sandbox import ImmutableSandboxedEnvironment


def new_sandbox(source_of: Callable[[str], tuple[str, str, None] | None]) -> jinja2.Environment:
    return ImmutableSandboxedEnvironment(
        loader=jinja2.FunctionLoader(source_of),
        undefined=_Unknown,
        autoescape=lambda name: bool(name and name.endswith(".html.jinja")),
        trim_blocks=True,
        lstrip_blocks=True,
        # An edit takes effect at a restart, where it is checked, and never in mid-session.
        auto_reload=False,
    )


class Definitions:
    """What several files of one name define. For each name, the last file that has it wins."""

    def __init__(self, file: str, modules: Iterable[object]) -> None:
        for module in modules:
            vars(self).update(vars(module))
        self.__name__ = file


class _Unknown(jinja2.StrictUndefined):
    """Jinja would name a missing phrase's Python class. Its author needs those that there are."""

    @property
    def _undefined_message(self) -> str:
        if not isinstance(self._undefined_obj, Definitions):
            return super()._undefined_message
        names = ", ".join(sorted(name for name in vars(self._undefined_obj) if name[0] != "_"))
        return f"{self._undefined_obj.__name__} has no {self._undefined_name!r}, but {names}"
