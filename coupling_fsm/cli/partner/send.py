"""`send` and `send-document`: what a partner's system would post."""

import os
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import httpx
from typer import Argument, Exit, Option

from coupling_fsm.cli import options
from coupling_fsm.cli.output import print_json, say
from coupling_fsm.config.fields import signing_key
from coupling_fsm.config.loader import load_settings
from coupling_fsm.entsoe.reader import read_document
from coupling_fsm.errors import InputError, Mistake, Problem, unknown
from coupling_fsm.notify import protocol
from coupling_fsm.parsing.text import read_bytes
from coupling_fsm.wiring import reading

SECRET_VARIABLE = "COUPLING_FSM_SECRET"  # noqa: S105 - its name, not its value


@dataclass(frozen=True)
class Posting:
    """The options of the commands that post."""

    config: options.MaybeConfigFile = None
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

    @property
    def tense(self) -> str:
        return "would be " if self.dry_run else ""

    def post(
        self,
        kind: str,
        path: str,
        body: bytes,
        content_type: str,
        query: dict[str, str] | None = None,
    ) -> httpx.Response:
        """`kind` is the type of event, by which a partner is chosen."""
        key, url = self._key_and_url(kind)
        if self.webhook_id and not (self.webhook_id.isascii() and self.webhook_id.isprintable()):
            raise InputError(Problem("is not plain text", "Use letters and digits.", field="--id"))
        try:
            trusted = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            cause = f"cannot be loaded: {error.strerror}"
            raise InputError(Problem(cause, "Name a PEM file.", field="--ca-file")) from None
        target = (
            url.rstrip("/").removesuffix(path) + path + (protocol.DRY_RUN if self.dry_run else "")
        )
        webhook_id = self.webhook_id or protocol.new_id(is_dry=self.dry_run)
        request = protocol.sign(key, body, webhook_id, content_type)._asdict()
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
        if not self.config:
            if not (self.url and (secret := os.environ.get(SECRET_VARIABLE))):
                fix = f"Give --config, or give --url and set {SECRET_VARIABLE}."
                raise InputError(
                    Problem("there is nowhere to send it, or nothing to sign with", fix)
                )
            with options.blame(SECRET_VARIABLE):
                return signing_key(secret), self.url
        settings = load_settings(self.config)
        by_name = {partner.name: partner for partner in settings.partners}
        able = [partner.name for partner in settings.partners if partner.may_send_type(kind)]
        name = self.partner or next(iter(able or by_name), "")
        with options.blame("--partner"):
            if name not in by_name:
                raise unknown("partner", name, by_name)
            if not by_name[name].keys:
                raise Mistake(f"the secret of {name} is not set", "Set its environment variable.")
        return by_name[name].keys[0], self.url or settings.listen.url(is_secure=bool(settings.tls))


@options.with_options(Posting)
def send(
    posting: Posting,
    kind: options.EventType,
    fields: options.EventFields = None,
    auction: options.MaybeAuctionName = None,
    delivery_day: options.MaybeDeliveryDay = None,
    as_json: options.AsJson = False,
) -> None:
    """Sign and post an event, as a partner would.

    Example: `coupling-fsm send atc.published border=SI-IT --auction da -c desk/config.yaml`
    """
    if posting.config and auction and not delivery_day:
        delivery_day = _current_day(posting.config, auction)
    address = {"auction": auction, "delivery_day": delivery_day}
    data = options.fields_from(fields) | {name: value for name, value in address.items() if value}
    response = posting.post(
        kind, protocol.EVENTS_PATH, protocol.event_body(kind, data), "application/json"
    )
    answer = _json_of(response)
    if as_json:
        print_json(answer)
    elif response.is_success:
        about = f" for {auction}/{delivery_day}" if auction else ""
        reason = f": {answer['reason']}" if "reason" in answer else ""
        say(f"{kind}{about}: {posting.tense}{answer.get('status')}{reason}")
    else:
        _print_refusal(response.status_code, answer)
    raise _exit(response.status_code, answer.get("status"))


@options.with_options(Posting)
def send_document(
    posting: Posting,
    file: Annotated[Path, Argument(metavar="FILE", help="Capacity or prices, in ENTSO-E's XML.")],
    auction: options.AuctionName,
    results: Annotated[
        str | None, Option(metavar="KIND", help="For prices: preliminary, or final.")
    ] = None,
    source: Annotated[
        str | None, Option(metavar="TRACK", help="For prices. Default: the coupled auction's.")
    ] = None,
    delivery_day: Annotated[
        str | None, Option(metavar="DAY", help="As YYYY-MM-DD. Default: the document's.")
    ] = None,
) -> None:
    """Sign and post an ENTSO-E document, as a partner would.

    Example: `coupling-fsm send-document prices.xml --auction da --results final -c config.yaml`
    """
    given = {"auction": auction, "results": results, "source": source, "delivery_day": delivery_day}
    query = {name: value for name, value in given.items() if value}
    kind = "results.published" if results else "atc.published"
    response = posting.post(
        kind, protocol.DOCUMENTS_PATH, read_bytes(file), "application/xml", query
    )
    if status := response.headers.get(protocol.STATUS_HEADER):
        colour, err = (None, False) if response.is_success else ("red", True)
        say(f"{file}: {posting.tense}{status}", colour, err=err)
        for reason in read_document(response.content, "the acknowledgement").reasons:
            say(f"  {reason.code} {reason.text}", colour, err=err)
    else:
        _print_refusal(response.status_code, _json_of(response))
    raise _exit(response.status_code, status)


def _exit(code: int, status: str | None) -> Exit:
    return Exit(1 if status == "ignored" else {200: 0, 422: 2}.get(code, 1))


def _current_day(config: Path, auction: str) -> str:
    """By the service's clock, which may be a drill's."""
    with reading(config) as reader, options.blame():
        return str(reader.session(auction, None).session.delivery_day)


def _json_of(response: httpx.Response) -> dict[str, Any]:
    try:
        return dict(response.json())
    except (ValueError, TypeError):
        text = f"{response.url} answered {response.status_code}, but not as coupling-fsm."
        say(text, "red", err=True)
        raise Exit(1) from None


def _print_refusal(code: int, answer: dict[str, Any]) -> None:
    say(f"Refused with {code}: {answer.get('error')}", "red", err=True)
    for fix in filter(None, (problem["fix"] for problem in answer.get("problems", ()))):
        say(f"  Fix: {fix}", "red", err=True)
