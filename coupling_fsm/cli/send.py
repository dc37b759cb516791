"""`send`: a signed event, as a partner's system would post it."""

import os
import ssl
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from coupling_fsm.cli.options import (
    AsJson,
    EventFields,
    EventType,
    MaybeAuctionName,
    MaybeConfigFile,
    MaybeDeliveryDay,
    blame,
    fields_from,
)
from coupling_fsm.cli.output import print_json, say
from coupling_fsm.errors import InputError, Mistake, Problem, unknown

SECRET_VARIABLE = "COUPLING_FSM_SECRET"  # noqa: S105 - its name, not its value


def send(
    kind: EventType,
    fields: EventFields = None,
    config: MaybeConfigFile = None,
    auction: MaybeAuctionName = None,
    delivery_day: MaybeDeliveryDay = None,
    partner: Annotated[
        str | None,
        Option(metavar="NAME", help="Who signs. Default: the first that may send this type."),
    ] = None,
    url: Annotated[
        str | None,
        Option("--url", metavar="URL", help=f"The service. With no config, set {SECRET_VARIABLE}."),
    ] = None,
    webhook_id: Annotated[
        str | None, Option("--id", metavar="ID", help="The webhook-id. Reuse it to retry.")
    ] = None,
    ca_file: Annotated[
        Path | None, Option(metavar="FILE", help="Trust these PEM certificates for https.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Sign an event and post it to the service, as a partner would.

    Example: `coupling-fsm send atc.published border=SI-IT --auction da -c desk/config.yaml`
    """
    from coupling_fsm.config.partners import signing_key
    from coupling_fsm.notify import signing

    data = fields_from(fields)
    if config:
        key, own_url = _from_config(config, partner, kind)
        url = url or own_url
        if auction and not delivery_day:
            delivery_day = _current_day(config, auction)
    elif url and (secret := os.environ.get(SECRET_VARIABLE)):
        with blame(SECRET_VARIABLE):
            key = signing_key(secret)
    else:
        fix = f"Give --config, or give --url and set {SECRET_VARIABLE}."
        raise InputError(Problem("there is nowhere to send it, or nothing to sign with", fix))
    if webhook_id is not None and not (webhook_id.isascii() and webhook_id.isprintable()):
        raise InputError(Problem("is not plain text", "Use letters and digits.", field="--id"))
    address = {"auction": auction, "delivery_day": delivery_day}
    data |= {name: value for name, value in address.items() if value}

    code, answer = _post(
        url, ca_file, *signing.sign(key, signing.event_body(kind, data), webhook_id)
    )
    if as_json:
        print_json(answer)
    elif code == 200:
        about = f" for {auction}/{delivery_day}" if auction else ""
        reason = f": {answer['reason']}" if "reason" in answer else ""
        say(f"{kind}{about}: {answer.get('status')}{reason}")
    else:
        say(f"Refused with {code}: {answer.get('error')}", "red", err=True)
        for fix in filter(None, (problem["fix"] for problem in answer.get("problems", ()))):
            say(f"  Fix: {fix}", "red", err=True)
    raise Exit({200: 0, 422: 2}.get(code, 1))


def _from_config(config: Path, name: str | None, kind: str) -> tuple[bytes, str]:
    from coupling_fsm.config.loader import load_settings

    settings = load_settings(config)
    by_name = {partner.name: partner for partner in settings.partners}
    able = [partner.name for partner in settings.partners if partner.may_send_type(kind)]
    name = name or next(iter(able or by_name), "")
    with blame("--partner"):
        if name not in by_name:
            raise unknown("partner", name, by_name)
        if not by_name[name].keys:
            raise Mistake(f"the secret of {name} is not set", "Set its environment variable.")
    return by_name[name].keys[0], settings.listen.url(is_secure=bool(settings.tls))


def _current_day(config: Path, auction: str) -> str:
    """By the service's clock, which may be a drill's."""
    from coupling_fsm.config.loader import load_settings
    from coupling_fsm.service import overview

    with overview.reading(load_settings(config).database) as reader, blame():
        return str(reader.session(auction, None).session.delivery_day)


def _post(
    url: str, ca_file: Path | None, content: bytes, headers: dict[str, str]
) -> tuple[int, dict[str, Any]]:
    import httpx

    from coupling_fsm.notify.signing import EVENTS_PATH

    target = url.rstrip("/").removesuffix(EVENTS_PATH) + EVENTS_PATH
    try:
        trusted = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        cause = f"cannot be loaded: {error.strerror}"
        raise InputError(Problem(cause, "Name a PEM file.", field="--ca-file")) from None
    try:
        response = httpx.post(
            target, content=content, headers=headers, verify=trusted, trust_env=False, timeout=15
        )
    except (httpx.InvalidURL, httpx.UnsupportedProtocol) as error:
        raise InputError(Problem(str(error), "Write http://HOST:PORT.", field="--url")) from None
    except httpx.HTTPError as error:
        say(f"No answer from {target}: {error}. Is `coupling-fsm serve` running?", "red", err=True)
        raise Exit(1) from None
    try:
        return response.status_code, dict(response.json())
    except (ValueError, TypeError):
        say(f"{target} answered {response.status_code}, but not as coupling-fsm.", "red", err=True)
        raise Exit(1) from None
