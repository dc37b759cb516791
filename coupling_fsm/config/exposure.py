"""The config's sections on TLS, the heartbeat, the self-check and the public feed."""

import ssl
from ipaddress import ip_network
from typing import Annotated

from pydantic import AfterValidator, Field

from coupling_fsm.config.fields import CaFile, LocalPath, SecretUrl
from coupling_fsm.errors import Mistake, quoted
from coupling_fsm.parsing.fields import StrictModel


def _network(text: str) -> str:
    try:
        return str(ip_network(text))
    except ValueError:
        fix = "Write an IP address or a network, such as 10.0.0.5 or 10.0.0.0/24."
        raise Mistake(f"{quoted(text)} is not an address", fix) from None


Network = Annotated[str, AfterValidator(_network)]


class Tls(StrictModel):
    """The certificate and key with which the service serves HTTPS."""

    certificate: LocalPath
    key: LocalPath

    def check(self) -> None:
        """Apart from validation, since an operator's shell may not be allowed to read the key."""
        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(self.certificate, self.key, password="")
        except OSError as error:
            fix = "Name a PEM certificate chain, and its key with no passphrase."
            raise Mistake(f"cannot be loaded: {error.strerror}", fix, at=("tls",)) from None


class Heartbeat(StrictModel):
    """An outside monitor that the service calls while it is healthy."""

    url: SecretUrl
    ca_file: CaFile | None = None
    every_seconds: float = Field(30, ge=1, le=3600)


class SelfCheck(StrictModel):
    """The address by which the partners reach the service, and how often a node tries it."""

    url: SecretUrl
    ca_file: CaFile | None = None
    every_seconds: float = Field(10, ge=1, le=3600)


class PublicFeed(StrictModel):
    """The settings of the public page and its Atom feed."""

    title: str = Field(min_length=1, max_length=200)
    url: Annotated[str, Field(pattern=r"^https?://[\w.:\[\]-]+(/[\w./~-]*)?$")] | None = None
    """Where the public reaches this service, if not at the address that a request names."""
