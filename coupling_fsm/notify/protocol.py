"""The paths, headers, body and signature on which both ends of a webhook must agree."""

import json
import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict
from standardwebhooks import Webhook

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


class SignedRequest(NamedTuple):
    """A body with its Standard Webhooks headers."""

    content: bytes
    headers: dict[str, str]


def new_id(*, is_dry: bool = False) -> str:
    return (DRY_ID if is_dry else "msg_") + uuid.uuid4().hex


def sign(
    keys: bytes | Sequence[bytes],
    content: bytes,
    webhook_id: str | None = None,
    content_type: str = "application/json",
    now: datetime | None = None,
) -> SignedRequest:
    """With two keys while a secret is rotated: either signature then verifies."""
    keys = [keys] if isinstance(keys, bytes) else keys
    now, webhook_id = now or datetime.now(UTC), webhook_id or new_id()
    headers = {
        "content-type": content_type,
        "webhook-id": webhook_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(Webhook(k).sign(webhook_id, now, content) for k in keys),
    }
    return SignedRequest(content, headers)
