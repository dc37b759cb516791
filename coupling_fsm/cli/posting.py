"""Signing and posting, as a partner's system does."""

import os
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from coupling_fsm.cli.options import MaybeConfigFile, blame
from coupling_fsm.cli.output import say
from coupling_fsm.errors import InputError, Mistake, Problem, unknown

if TYPE_CHECKING:
    import httpx

SECRET_VARIABLE = "COUPLING_FSM_SECRET"  # noqa: S105 - its name, not its value


@dataclass(frozen=True)
class Posting:
    """The options of the commands that post."""

    config: MaybeConfigFile = None
    partner: Annotated[
        str | None, Option(metavar="NAME", help="Who signs. Default: the first that may send this.")
    ] = None
    url: Annotated[
        str | None,
        Option("--url", metavar="URL", help=f"The service. With no config, set {SECRET_VARIABLE}."),
    ] = None
    webhook_id: Annotated[
        str | None, Option("--id", metavar="ID", help="The webhook-id. Reuse it to retry.")
    ] = None
    ca_file: Annotated[
        Path | None, Option(metavar="FILE", help="Trust these PEM certificates for https.")
    ] = None
    dry_run: Annotated[
        bool, Option("--dry-run", help="Get the answer, with nothing stored or sent.")
    ] = False

    def post(
        self,
        kind: str,
        path: str,
        body: bytes,
        content_type: str,
        query: dict[str, str] | None = None,
    ) -> "httpx.Response":
        """`kind` is the type of event, by which a partner is chosen."""
        import httpx

        from coupling_fsm.notify import protocol, signing

        key, url = self._key_and_url(kind)
        if self.webhook_id and not (self.webhook_id.isascii() and self.webhook_id.isprintable()):
            raise InputError(Problem("is not plain text", "Use letters and digits.", field="--id"))
        try:
            trusted = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            cause = f"cannot be loaded: {error.strerror}"
            raise InputError(Problem(cause, "Name a PEM file.", field="--ca-file")) from None
        target = url.rstrip("/").removesuffix(path) + path + protocol.DRY_RUN * self.dry_run
        webhook_id = self.webhook_id or signing.new_id(is_dry=self.dry_run)
        request = signing.sign(key, body, webhook_id, content_type)._asdict()
        try:
            return httpx.post(
                target, **request, params=query, verify=trusted, trust_env=False, timeout=15
            )
        except (httpx.InvalidURL, httpx.UnsupportedProtocol) as error:
            raise InputError(
                Problem(str(error), "Write http://HOST:PORT.", field="--url")
            ) from None
        except httpx.HTTPError as error:
            say(
                f"No answer from {target}: {error}. Is `coupling-fsm serve` running?",
                "red",
                err=True,
            )
            raise Exit(1) from None

    def _key_and_url(self, kind: str) -> tuple[bytes, str]:
        from coupling_fsm.config.keys import signing_key
        from coupling_fsm.config.loader import load_settings

        if not self.config:
            if not (self.url and (secret := os.environ.get(SECRET_VARIABLE))):
                fix = f"Give --config, or give --url and set {SECRET_VARIABLE}."
                raise InputError(
                    Problem("there is nowhere to send it, or nothing to sign with", fix)
                )
            with blame(SECRET_VARIABLE):
                return signing_key(secret), self.url
        settings = load_settings(self.config)
        by_name = {partner.name: partner for partner in settings.partners}
        able = [partner.name for partner in settings.partners if partner.may_send_type(kind)]
        name = self.partner or next(iter(able or by_name), "")
        with blame("--partner"):
            if name not in by_name:
                raise unknown("partner", name, by_name)
            if not by_name[name].keys:
                raise Mistake(f"the secret of {name} is not set", "Set its environment variable.")
        return by_name[name].keys[0], self.url or settings.listen.url(is_secure=bool(settings.tls))
