"""The config's settings for single sign-on."""

from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from coupling_fsm.config.fields import CaFile, Secret
from coupling_fsm.errors import Mistake
from coupling_fsm.parsing.fields import Several, StrictModel, one_of


def _is_protected(url: str) -> bool:
    """Whether a secret that is sent there stays one."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return False
    is_local = parts.hostname in ("localhost", "127.0.0.1", "::1")
    return bool(parts.hostname) and (
        parts.scheme == "https" or (parts.scheme == "http" and is_local)
    )


def _protected(url: str) -> str:
    if not _is_protected(url):
        raise Mistake("is not an address with TLS", "Write https://HOST, and any path.")
    return url


ProtectedUrl = Annotated[str, AfterValidator(_protected)]


class SingleSignOn(StrictModel):
    """An OpenID Connect provider, and which of its people may do what."""

    issuer: ProtectedUrl
    client_id: str = Field(min_length=1)
    client_secret: Secret
    url: ProtectedUrl
    """Where the operators reach this service."""
    ca_file: CaFile | None = None
    scopes: Several[str] = ("profile", "email")
    roles_claim: str = "groups"
    operators: Several[str] = ()
    viewers: Several[str] = ()
    local_logins: Annotated[str, one_of("choice", "always", "when_down")] = "always"

    @property
    def redirect_uri(self) -> str:
        return f"{self.url.rstrip('/')}/login/callback"

    @model_validator(mode="after")
    def _admits_someone(self) -> Self:
        if not (self.operators or self.viewers):
            fix = f"List the values of the claim `{self.roles_claim}` that make an operator."
            raise Mistake("is missing, so nobody could log in", fix, at=("operators",))
        return self
