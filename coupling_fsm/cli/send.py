"""`send` and `send-document`: what a partner's system would post."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from coupling_fsm.cli.options import (
    AsJson,
    AuctionName,
    EventFields,
    EventType,
    MaybeAuctionName,
    MaybeDeliveryDay,
    blame,
    fields_from,
    with_options,
)
from coupling_fsm.cli.output import print_json, say
from coupling_fsm.cli.posting import Posting

if TYPE_CHECKING:
    import httpx


@with_options(Posting)
def send(
    posting: Posting,
    kind: EventType,
    fields: EventFields = None,
    auction: MaybeAuctionName = None,
    delivery_day: MaybeDeliveryDay = None,
    as_json: AsJson = False,
) -> None:
    """Sign an event and post it to the service, as a partner would.

    Example: `coupling-fsm send atc.published border=SI-IT --auction da -c desk/config.yaml`
    """
    from coupling_fsm.notify.protocol import EVENTS_PATH, event_body

    if posting.config and auction and not delivery_day:
        delivery_day = _current_day(posting.config, auction)
    address = {"auction": auction, "delivery_day": delivery_day}
    data = fields_from(fields) | {name: value for name, value in address.items() if value}
    response = posting.post(kind, EVENTS_PATH, event_body(kind, data), "application/json")
    answer = _json_of(response)
    if as_json:
        print_json(answer)
    elif response.is_success:
        about = f" for {auction}/{delivery_day}" if auction else ""
        reason = f": {answer['reason']}" if "reason" in answer else ""
        say(f"{kind}{about}: {'would be ' * posting.dry_run}{answer.get('status')}{reason}")
    else:
        _print_refusal(response.status_code, answer)
    raise _exit(response.status_code, answer.get("status"))


@with_options(Posting)
def send_document(
    posting: Posting,
    file: Annotated[Path, Argument(metavar="FILE", help="Capacity or prices, in ENTSO-E's XML.")],
    auction: AuctionName,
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
    """Sign an ENTSO-E document and post it to the service, as a partner would.

    Example: `coupling-fsm send-document prices.xml --auction da --results final -c config.yaml`
    """
    from coupling_fsm.entsoe.reader import read_document
    from coupling_fsm.notify.protocol import DOCUMENTS_PATH, STATUS_HEADER
    from coupling_fsm.parsing.text import read_bytes

    given = {"auction": auction, "results": results, "source": source, "delivery_day": delivery_day}
    query = {name: value for name, value in given.items() if value}
    kind = "results.published" if results else "atc.published"
    response = posting.post(kind, DOCUMENTS_PATH, read_bytes(file), "application/xml", query)
    if status := response.headers.get(STATUS_HEADER):
        colour, err = (None, False) if response.is_success else ("red", True)
        say(f"{file}: {'would be ' * posting.dry_run}{status}", colour, err=err)
        for reason in read_document(response.content, "the acknowledgement").reasons:
            say(f"  {reason.code} {reason.text}", colour, err=err)
    else:
        _print_refusal(response.status_code, _json_of(response))
    raise _exit(response.status_code, status)


def _exit(code: int, status: str | None) -> Exit:
    return Exit(1 if status == "ignored" else {200: 0, 422: 2}.get(code, 1))


def _current_day(config: Path, auction: str) -> str:
    """By the service's clock, which may be a drill's."""
    from coupling_fsm.wiring import reading

    with reading(config) as reader, blame():
        return str(reader.session(auction, None).session.delivery_day)


def _json_of(response: "httpx.Response") -> dict[str, Any]:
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
