"""The kinds of value that a config holds, secrets and tokens among them."""

import base64
import binascii
import os
import re
import secrets
import ssl
from dataclasses import dataclass
from email.headerregistry import Address
from pathlib import Path
from typing import Annotated, cast
from urllib.parse import parse_qs, unquote, urlsplit

from pydantic import AfterValidator, Field, PlainValidator, SecretStr, ValidationInfo

from coupling_fsm import masking
from coupling_fsm.errors import Mistake, quoted
from coupling_fsm.members.addresses import parse_mailbox
from coupling_fsm.parsing.fields import Several, StrictModel

_SQLITE = "sqlite:///"
_VARIABLE = re.compile(r"\$\{(\w+)\}")
STANDARD_KEY_BYTES = 24
_PREFIX = "whsec_"
_FEWEST_KEY_BYTES = 16


@dataclass(frozen=True)
class ConfigContext:
    """The context in which a config is validated."""

    folder: Path
    needs_secrets: bool
    """False for the commands that use none, so that an operator's shell need not hold them."""


def expand_variables(text: str) -> str:
    def value(match: re.Match[str]) -> str:
        if not (found := os.environ.get(match[1])):
            fix = f"Set {match[1]} in the environment, or write the value here."
            raise Mistake(f"the environment variable {match[1]} is not set", fix)
        return found

    return _VARIABLE.sub(value, text)


def _secret(value: object, info: ValidationInfo) -> SecretStr:
    if not isinstance(value, str) or not value:
        raise Mistake(
            "is not text", "Write the secret, or ${NAME} to take it from the environment."
        )
    try:
        secret = expand_variables(value) if _VARIABLE.fullmatch(value) else value
    except Mistake:
        if cast(ConfigContext, info.context).needs_secrets:
            raise
        return SecretStr("")
    masking.register(secret)
    return SecretStr(secret)


def parse_database(value: object, folder: Path) -> Path | SecretStr:
    url = expand_variables(str(value).strip())
    if re.fullmatch(
        r"postgres(ql)?(\+psycopg)?://([^@/\s]*@)?[\w.%\[\]:-]*/[^\s/?@]+(\?\S*)?", url
    ):
        try:
            parts = urlsplit(url)
            parts.port  # noqa: B018 - raises for a port that is no number
            passwords = [parts.password or "", *parse_qs(parts.query).get("password", ())]
            masking.register(*passwords, *map(unquote, passwords))
            return SecretStr(url)
        except ValueError:
            pass
    elif url.startswith(_SQLITE) and url.removeprefix(_SQLITE) not in ("", ":memory:"):
        return folder / url.removeprefix(_SQLITE)
    fix = f"Write {_SQLITE}desk.db, or postgresql://USER:PASSWORD@HOST/NAME."
    fix += " In a password, write a space as %20, / as %2F and @ as %40."
    raise Mistake("is not a database's address", fix)


def _database(value: object, info: ValidationInfo) -> Path | SecretStr:
    return parse_database(value, cast(ConfigContext, info.context).folder)


def _web_address(url: SecretStr) -> SecretStr:
    host = r"([\w.%:-]*@)?([A-Za-z0-9_-]{1,63}(\.[A-Za-z0-9_-]{1,63})*\.?|\[[\da-fA-F:]+\])"
    found = re.fullmatch(rf"https?://{host}(:(?P<port>\d+))?([/?][!-~]*)?", url.get_secret_value())
    if url and not (found and 0 < int(found["port"] or 1) < 2**16):
        raise Mistake("is not a web address", "Write https://HOST/PATH, or https://HOST:PORT/PATH.")
    return url


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    return cast(ConfigContext, info.context).folder / path.expanduser()


def _certificates(path: Path) -> Path:
    try:
        ssl.create_default_context(cafile=path)
    except OSError as error:
        cause = f"cannot be loaded: {error.strerror}"
        raise Mistake(cause, "Name a file of PEM certificates.") from None
    return path


def _host_name(name: str) -> str:
    if not re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*|\[[\w.:]+\]", name, re.ASCII):
        raise Mistake(f"{quoted(name)} is not a host's name", "Write one such as desk.example.org.")
    return name


Secret = Annotated[SecretStr, PlainValidator(_secret)]
SecretUrl = Annotated[Secret, AfterValidator(_web_address)]
"""Such addresses often carry a key, so they are never shown."""
DatabaseAddress = Annotated[Path | SecretStr, PlainValidator(_database)]
Mailbox = Annotated[Address, PlainValidator(parse_mailbox)]
LocalPath = Annotated[Path, AfterValidator(_beside_config)]
CaFile = Annotated[LocalPath, AfterValidator(_certificates)]
HostName = Annotated[str, AfterValidator(_host_name)]
Name = Annotated[str, Field(pattern=r"^\w[\w .@-]*$", max_length=60)]


def new_secret() -> str:
    return _PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def new_token() -> str:
    return secrets.token_hex(24)


def signing_key(secret: str) -> bytes:
    fix = "Make one with: echo whsec_$(openssl rand -base64 32)"
    encoded = secret.strip().removeprefix(_PREFIX).rstrip("=")
    try:
        key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except (binascii.Error, ValueError):
        raise Mistake(f"is not {_PREFIX} followed by base64", fix) from None
    if len(key) < _FEWEST_KEY_BYTES:
        raise Mistake(f"is too short: {len(key)} bytes, of at least {_FEWEST_KEY_BYTES}", fix)
    return key


def _usable(secret: SecretStr) -> SecretStr:
    if secret:
        signing_key(secret.get_secret_value())
    return secret


def _long_enough(token: SecretStr) -> SecretStr:
    if token and len(token) < _FEWEST_KEY_BYTES:
        cause = f"is too short: {len(token)} characters, of at least {_FEWEST_KEY_BYTES}"
        raise Mistake(cause, "Make one with: openssl rand -hex 24")
    return token


Token = Annotated[Secret, AfterValidator(_long_enough)]
SigningSecret = Annotated[Secret, AfterValidator(_usable)]


class Signer(StrictModel):
    """A party that shares a signing secret with us."""

    secret: Annotated[Several[SigningSecret], Field(min_length=1, max_length=2)]
    """Two while it is being rotated."""

    @property
    def keys(self) -> list[bytes]:
        return [signing_key(secret.get_secret_value()) for secret in self.secret if secret]
