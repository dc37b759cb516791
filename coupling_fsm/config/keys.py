"""Signing secrets and tokens."""

import base64
import binascii
import secrets
from typing import Annotated

from pydantic import AfterValidator, Field, SecretStr

from coupling_fsm.config.fields import Secret
from coupling_fsm.errors import Mistake
from coupling_fsm.parsing.fields import Several, StrictModel

STANDARD_KEY_BYTES = 24
_PREFIX = "whsec_"
_FEWEST_KEY_BYTES = 16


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
