"""Signing a webhook, as a partner does for its events and we do for alerts."""

import json
import uuid
from datetime import UTC, datetime
from typing import Any, NamedTuple

from standardwebhooks import Webhook

EVENTS_PATH = "/v1/events"


class SignedRequest(NamedTuple):
    content: bytes
    headers: dict[str, str]


def sign(key: bytes, content: bytes, webhook_id: str | None = None) -> SignedRequest:
    now, webhook_id = datetime.now(UTC), webhook_id or f"msg_{uuid.uuid4().hex}"
    headers = {
        "content-type": "application/json",
        "webhook-id": webhook_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(key).sign(webhook_id, now, content),
    }
    return SignedRequest(content, headers)


def event_body(kind: str, data: dict[str, Any]) -> bytes:
    return json.dumps({"type": kind, "data": data}, default=str).encode()
