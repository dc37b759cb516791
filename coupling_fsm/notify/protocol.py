"""The paths, headers and body on which both ends of a partner's webhook must agree."""

import json
from typing import Any

from pydantic import BaseModel, ConfigDict

EVENTS_PATH, DOCUMENTS_PATH, DRY_RUN = "/v1/events", "/v1/documents", "/dry-run"
HEARTBEAT_PATH, HEARTBEAT_BODY = "/v1/heartbeat", b"{}"
MAX_BODY_BYTES, MAX_XML_BYTES = 2**20, 8 * 2**20
STATUS_HEADER, SELF_CHECK_HEADER = "X-Market-Status", "X-Market-Self-Check"
DRY_ID = "dry_"
"""A signature covers the id but not the path, so only the id can keep a dry run dry."""


def event_body(kind: str, data: dict[str, Any]) -> bytes:
    return json.dumps({"type": kind, "data": data}, default=str).encode()


class Body(BaseModel):
    """JSON that we send. The API's description is made from these, so it cannot differ."""

    model_config = ConfigDict(frozen=True, defer_build=True)
