"""Signing a webhook, as a partner does for its events and we do for ours."""

import json
import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from standardwebhooks import Webhook

EVENTS_PATH, DOCUMENTS_PATH, DRY_RUN = "/v1/events", "/v1/documents", "/dry-run"


STATUS_HEADER = "X-Market-Status"
DRY_ID = "dry_"
"""A signature covers the id but not the path, so only the id can keep a dry run dry."""


class SignedRequest(NamedTuple):
    content: bytes
    headers: dict[str, str]


def new_id(*, is_dry: bool = False) -> str:
    return (DRY_ID if is_dry else "msg_") + uuid.uuid4().hex


def sign(
    keys: bytes | Sequence[bytes],
    content: bytes,
    webhook_id: str | None = None,
    content_type: str = "application/json",
) -> SignedRequest:
    """With two keys while a secret is rotated: either signature then verifies."""
    keys = [keys] if isinstance(keys, bytes) else keys
    now, webhook_id = datetime.now(UTC), webhook_id or new_id()
    headers = {
        "content-type": content_type,
        "webhook-id": webhook_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(Webhook(k).sign(webhook_id, now, content) for k in keys),
    }
    return SignedRequest(content, headers)


def event_body(kind: str, data: dict[str, Any]) -> bytes:
    return json.dumps({"type": kind, "data": data}, default=str).encode()
