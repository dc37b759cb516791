"""Sends pages through Apprise, short enough for an SMS gateway and once to each target."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from coupling_fsm.notify.transport import Reply

_TIMEOUT_SECONDS, _LONGEST_PAGE, _PAGES_REMEMBERED = 15, 1000, 256
_TRIES_FOR_THE_REST = 3
"""Once someone has the page, a target that fails this often is taken to be wrong."""


@dataclass
class _Page:
    tries: int = 0
    delivered: dict[int, set[str]] = field(default_factory=lambda: defaultdict(set))
    """By each address in the pager's URL, the targets that have it."""


class Paging:
    """One pager's URL, which may have several services, and each several numbers or rooms."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._pages = lru_cache(_PAGES_REMEMBERED)(lambda *_: _Page())

    def send(self, title: str, body: str, page_id: str = "") -> Reply:
        """It blocks."""
        import apprise  # Slow to load, and most configs have no pager.

        page, services = self._pages(title, body, page_id), apprise.Apprise(self._url)
        # A service's own limit may be one SMS, which is worth less, but is sure to be taken.
        overflow = apprise.OverflowMode.TRUNCATE if page.tries else apprise.OverflowMode.UPSTREAM
        page.tries += 1
        for number, service in enumerate(services):
            service.overflow_mode = overflow
            _remember_targets(service, page.delivered[number])
        room = _LONGEST_PAGE - len(title)
        with services.notify(
            body if len(body) <= room else f"{body[: room - 3]}...",
            title,
            apprise.NotifyType.WARNING,
            body_format=apprise.NotifyFormat.TEXT,  # So that a partner's words are never markup.
            timeout=_TIMEOUT_SECONDS,
        ) as result:
            if result:
                return Reply("sent", "accepted")
            said = " ".join(entry.message for entry in result.logs())
        # Apprise's own words may name a topic or a room, which can be all the key that there is.
        status = re.search(r"error=(\d{3})\b", said)
        why = f"HTTP {status[1]}" if status else "it cannot be reached"
        if not any(page.delivered.values()):
            return Reply("deferred", why)
        is_given_up = page.tries >= _TRIES_FOR_THE_REST
        return Reply("refused" if is_given_up else "deferred", f"{why}, for some of its targets")


def _remember_targets(service: Any, delivered: set[str]) -> None:
    """Each service asks before it sends to a target, but Apprise forgets as the call ends."""
    service.is_delivered = lambda key, *_, **__: repr(key) in delivered
    service.mark_delivered = lambda key, *_, **__: delivered.add(repr(key))
