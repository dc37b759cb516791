"""The config's `smtp` section."""

import ssl
from typing import Annotated, Self

from pydantic import Field, model_validator

from coupling_fsm.config.fields import LocalPath, Mailbox, Secret
from coupling_fsm.errors import Mistake
from coupling_fsm.parsing.fields import StrictModel, one_of

_PORTS = {"starttls": 587, "implicit": 465, "none": 25}
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


class RelaySettings(StrictModel):
    """How to reach and log in to one SMTP relay."""

    host: str = Field(pattern=r"^[\w.:-]+$")
    port: int | None = Field(None, ge=1, le=65535)
    tls: Annotated[str, one_of("TLS mode", *_PORTS)] = "starttls"
    username: str | None = None
    password: Secret | None = None
    ca_file: LocalPath | None = None
    timeout_seconds: float = Field(15, gt=0, le=600)
    connect_seconds: float = Field(5, gt=0, le=600)

    @property
    def port_or_default(self) -> int:
        return self.port or _PORTS[self.tls]

    def tls_context(self) -> ssl.SSLContext:
        return ssl.create_default_context(cafile=self.ca_file)

    @model_validator(mode="after")
    def _can_log_in_safely(self) -> Self:
        if (self.username is None) != (self.password is None):
            absent = "username" if self.username is None else "password"
            raise Mistake("is missing", "Give both a username and a password.", at=(absent,))
        if self.username and self.tls == "none" and self.host not in _THIS_MACHINE:
            cause = "would send the password over the network in the clear"
            raise Mistake(cause, "Use starttls or implicit.", at=("tls",))
        if self.ca_file:
            try:
                self.tls_context()
            except OSError as error:
                cause = f"cannot be loaded: {error.strerror}"
                raise Mistake(cause, "Name a file of PEM certificates.", at=("ca_file",)) from None
        return self


class Smtp(RelaySettings):
    """The first relay, with the sender's address and the relays to fall back on."""

    sender: Mailbox
    max_recipients: int = Field(100, ge=1)
    fallbacks: tuple[RelaySettings, ...] = ()
