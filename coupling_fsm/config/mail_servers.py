"""The config's mail servers: the relays, and the mailbox for bounces."""

import ssl
from typing import Annotated, ClassVar, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from coupling_fsm.config.fields import CaFile, HostName, Mailbox, Secret, SecretUrl
from coupling_fsm.errors import Mistake, quoted
from coupling_fsm.parsing.fields import StrictModel, one_of

TlsMode = Annotated[str, one_of("TLS mode", "starttls", "implicit", "none")]

_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


def _can_be_looked_up(host: str) -> str:
    try:
        host.encode("idna")
    except UnicodeError:
        raise Mistake(f"{quoted(host)} is not a host's name", "Check its dots.") from None
    return host


_Host = Annotated[str, Field(pattern=r"^[\w.:-]+$"), AfterValidator(_can_be_looked_up)]


class OAuth(StrictModel):
    """An application's own credentials, for which a token service gives it access tokens."""

    token_url: SecretUrl
    client_id: str = Field(min_length=1)
    client_secret: Secret
    scope: str | None = None
    ca_file: CaFile | None = None

    @model_validator(mode="after")
    def _keeps_its_secret(self) -> Self:
        url = urlsplit(self.token_url.get_secret_value())
        if url.scheme == "http" and url.hostname not in _THIS_MACHINE:
            cause = "would send the client's secret over the network in the clear"
            raise Mistake(cause, "Use https.", at=("token_url",))
        return self


class MailServer(StrictModel):
    """How to reach a mail server and log in to it."""

    PORTS: ClassVar[dict[str, int]]

    host: _Host
    port: int | None = Field(None, ge=1, le=65535)
    tls: TlsMode = "starttls"
    username: str | None = None
    password: Secret | None = None
    oauth: OAuth | None = None
    ca_file: CaFile | None = None
    timeout_seconds: float = Field(15, gt=0, le=600)
    connect_seconds: float = Field(5, gt=0, le=600)

    @property
    def port_or_default(self) -> int:
        return self.port or self.PORTS[self.tls]

    @property
    def name(self) -> str:
        return f"{self.host}:{self.port_or_default}"

    def tls_context(self) -> ssl.SSLContext:
        return ssl.create_default_context(cafile=self.ca_file)

    @model_validator(mode="after")
    def _can_log_in_safely(self) -> Self:
        if self.oauth and self.password is not None:
            raise Mistake("is given beside `oauth`", "Keep one of them.", at=("password",))
        if (self.username is None) != (self.password is None and self.oauth is None):
            absent = "username" if self.username is None else "password"
            raise Mistake(
                "is missing", "Give a username, with a password or `oauth`.", at=(absent,)
            )
        if self.username and self.tls == "none" and self.host not in _THIS_MACHINE:
            cause = "would send the password over the network in the clear"
            raise Mistake(cause, "Use starttls or implicit.", at=("tls",))
        return self


class RelaySettings(MailServer):
    """One SMTP relay."""

    PORTS = {"starttls": 587, "implicit": 465, "none": 25}  # noqa: RUF012 - declared above

    helo_name: HostName | None = None
    certificate_name: _Host | None = None


class Smtp(RelaySettings):
    """The config's `smtp`: the first relay, the sender's address and the relays to fall back on."""

    sender: Mailbox
    max_recipients: int = Field(100, ge=1)
    connections: int = Field(3, ge=1, le=20)
    fallbacks: tuple[RelaySettings, ...] = ()


class BounceMailbox(MailServer):
    """The config's `bounces`: the IMAP mailbox to which the sender's undelivered mail returns."""

    PORTS = {"starttls": 143, "implicit": 993, "none": 143}  # noqa: RUF012 - declared above

    tls: TlsMode = "implicit"
    username: str
    folder: str = Field("INBOX", min_length=1)
    every_seconds: float = Field(15, ge=1, le=3600)
