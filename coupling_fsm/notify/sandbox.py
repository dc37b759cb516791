"""The Jinja environment in which the messages' templates run."""

from collections.abc import Callable
from types import CodeType

import jinja2
from jinja2.bccache import Bucket
from jinja2.environment import TemplateModule
from jinja2.sandbox import ImmutableSandboxedEnvironment


def new_sandbox(source_of: Callable[[str], tuple[str, str, None] | None]) -> jinja2.Environment:
    return ImmutableSandboxedEnvironment(
        loader=jinja2.FunctionLoader(source_of),
        bytecode_cache=_COMPILED,
        undefined=_Unknown,
        autoescape=lambda name: bool(name and name.endswith(".html.jinja")),
        trim_blocks=True,
        lstrip_blocks=True,
        # An edit takes effect at a restart, where it is checked, and never in mid-session.
        auto_reload=False,
    )


class _Unknown(jinja2.StrictUndefined):
    """Jinja would name a missing phrase's Python class. Its author needs those that there are."""

    @property
    def _undefined_message(self) -> str:
        if not isinstance(self._undefined_obj, TemplateModule):
            return super()._undefined_message
        names = ", ".join(sorted(name for name in vars(self._undefined_obj) if name[0] != "_"))
        return f"{self._undefined_obj.__name__} has no {self._undefined_name!r}, but {names}"


class _CompiledOnce(jinja2.BytecodeCache):
    """Rulebooks share most of their templates, and compiling them is much of a start."""

    def __init__(self) -> None:
        self._codes: dict[tuple[str, str], CodeType | None] = {}

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.code = self._codes.get((bucket.key, bucket.checksum))

    def dump_bytecode(self, bucket: Bucket) -> None:
        self._codes[bucket.key, bucket.checksum] = bucket.code


_COMPILED = _CompiledOnce()
