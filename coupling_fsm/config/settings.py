"""The model of the config file."""

import re
import ssl
from ipaddress import ip_network
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import (
    AfterValidator,
    Field,
    ModelWrapValidatorHandler,
    PlainValidator,
    model_validator,
)

from coupling_fsm.config.fields import CaFile, DatabaseAddress, LocalPath, Mailbox, SecretUrl, Token
from coupling_fsm.config.mail_servers import BounceMailbox, Smtp
from coupling_fsm.config.partners import Partner
from coupling_fsm.config.receivers import Pager, Receiver, Subscriber
from coupling_fsm.config.sign_on import SingleSignOn
from coupling_fsm.errors import Mistake, quoted
from coupling_fsm.inputs import Policy
from coupling_fsm.members.columns import OwnColumns
from coupling_fsm.parsing.fields import Day, Several, StrictModel, one_of
from coupling_fsm.rulebook.loading.layers import PRESENT_RULEBOOK
from coupling_fsm.rulebook.model.entsoe_codes import Eic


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


class Endpoint(NamedTuple):
    """A host and a port to listen on."""

    host: str
    port: int

    def url(self, *, is_secure: bool) -> str:
        """Where a client on this machine finds it."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)  # noqa: S104
        scheme = "https" if is_secure else "http"
        return f"{scheme}://{f'[{host}]' if ':' in host else host}:{self.port}"


def _endpoint(value: object) -> Endpoint:
    match = re.fullmatch(r"(?:\[([\da-fA-F:]+)\]|([\w.-]+)):(\d{1,5})", str(value).strip())
    if not match or int(match[3]) > 65535:
        raise Mistake(f"{quoted(value)} is not an address", "Write HOST:PORT, as 127.0.0.1:8080.")
    return Endpoint(match[1] or match[2], int(match[3]))


class Settings(Policy):
    """Every key of the config file."""

    rulebook: str
    rulebook_from: dict[Day, str] = Field(default_factory=dict)
    auctions: Annotated[Several[str], Field(min_length=1)] | None = None
    mode: Annotated[str, one_of("mode", "live", "observe")] = "live"
    database: DatabaseAddress
    listen: Annotated[Endpoint, PlainValidator(_endpoint)] = Endpoint("127.0.0.1", 8080)
    tls: Tls | None = None
    trusted_proxies: Several[Network] = ()
    smtp: Smtp
    bounces: BounceMailbox | None = None
    participants: LocalPath
    participant_columns: OwnColumns | None = None
    desk: Several[Mailbox] = ()
    partners: tuple[Partner, ...] = ()
    eic: Eic | None = None
    subscribers: tuple[Subscriber, ...] = ()
    on_call: Receiver | None = None
    pagers: tuple[Pager, ...] = ()
    public_feed: PublicFeed | None = None
    approval: Several[str] | None = None
    second_operator: bool = False
    sso: SingleSignOn | None = None
    erase_after_days: int | None = Field(None, ge=7, le=36_500)
    login_hours: float = Field(12, gt=0, le=24 * 31)
    heartbeat: Heartbeat | None = None
    self_check: SelfCheck | None = None
    metrics_token: Token | None = None
    public_books: bool = False
    templates: LocalPath | None = None
    gate_in_subject: bool = False
    requests_per_second: float = Field(100, gt=0)

    @model_validator(mode="wrap")
    @classmethod
    def _goes_live_by_no_slip(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if isinstance(data, dict) and data.get("mode", "") is None:
            raise Mistake("has no value", "Write live or observe.", at=("mode",))
        return validate(data)

    @model_validator(mode="before")
    @classmethod
    def _names_its_rulebook(cls, data: Any) -> Any:
        """Rulebooks differ in their deadlines, so none is safe to assume."""
        if isinstance(data, dict) and data.get("rulebook") is None:
            fix = (
                f"Add the line `rulebook: {PRESENT_RULEBOOK}` for today's deadlines, "
                "or `rulebook: bsp-2021` for those of 2021."
            )
            raise Mistake("is missing", fix, at=("rulebook",))
        return data

    @model_validator(mode="after")
    def _partners_can_be_told_apart(self) -> Self:
        for index, partner in enumerate(self.partners):
            for other in self.partners[:index]:
                if other.name == partner.name:
                    at = ("partners", index, "name")
                    raise Mistake(f"a second partner named {other.name}", "Rename one.", at=at)
                if not set(other.keys).isdisjoint(partner.keys):
                    fix = "Give each its own: the secret is what identifies a partner."
                    at = ("partners", index, "secret")
                    raise Mistake(f"is also the secret of {other.name}", fix, at=at)
        return self

    @model_validator(mode="after")
    def _no_folder_is_shared(self) -> Self:
        owners: dict[Path, str] = {}
        for index, partner in enumerate(self.partners):
            for place in partner.folder.places if partner.folder else ():
                if (owner := owners.setdefault(place.resolve(), partner.name)) != partner.name:
                    fix = "Give each its own: the folder is what tells whose a file is."
                    raise Mistake(
                        f"is also a folder of {owner}", fix, at=("partners", index, "folder")
                    )
        return self

    @model_validator(mode="after")
    def _receivers_can_be_told_apart(self) -> Self:
        for kind, receivers in (("subscriber", self.subscribers), ("pager", self.pagers)):
            names = [each.name for each in receivers]
            for index, name in enumerate(names):
                if name in names[:index]:
                    at = (f"{kind}s", index, "name")
                    raise Mistake(f"a second {kind} named {name}", "Rename one.", at=at)
        return self

    @model_validator(mode="after")
    def _templates_exist(self) -> Self:
        if self.templates and not self.templates.is_dir():
            cause = f"{self.templates} is not a folder"
            raise Mistake(cause, "Create it, or remove `templates`.", at=("templates",))
        return self
