"""Signs a webhook, as a partner does for its events and we do for ours."""

import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from standardwebhooks import Webhook

from coupling_fsm.notify.protocol import DRY_ID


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
