"""The settings by which a desk's command must act: the running service's, and not the file's.

The file may already have been edited for the next start. No secret is among them.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from coupling_fsm.config.partners import Partner
from coupling_fsm.config.receivers import Pager, Receiver
from coupling_fsm.config.settings import Settings
from coupling_fsm.members.addresses import parse_mailbox
from coupling_fsm.members.columns import OwnColumns

_PLAIN = {"gate_in_subject", "second_operator", "grace_seconds", "catch_up"}
_UNKNOWN = SecretStr("")
_PATHS = ("participants", "templates")
_OF_A_PARTNER = Partner.model_fields.keys() - {"secret", "token", "folder"}


def as_stored(settings: Settings) -> dict[str, Any]:
    columns = settings.participant_columns
    return settings.model_dump(include=_PLAIN) | {
        **{key: (path := getattr(settings, key)) and str(path.resolve()) for key in _PATHS},
        "participant_columns": columns and columns.model_dump(by_alias=True, exclude_unset=True),
        "sender": str(settings.smtp.sender),
        "desk": [str(each) for each in settings.desk],
        "pagers": [each.name for each in settings.pagers],
        "on_call": settings.on_call is not None,
        "partners": [each.model_dump(include=_OF_A_PARTNER) for each in settings.partners],
    }


def partners_in(stored: Mapping[str, Any]) -> list[Partner]:
    return [Partner.model_construct(**each) for each in stored.get("partners", ())]


def as_running(settings: Settings, stored: Mapping[str, Any]) -> Settings:
    """For queuing, and never for sending. The nodes fill the subscribers' queues themselves."""
    changes: dict[str, Any] = {"subscribers": ()}
    if stored:
        columns, paths = stored["participant_columns"], {key: stored[key] for key in _PATHS}
        changes |= {
            **{key: stored[key] for key in _PLAIN},
            # On another machine than the service's, only the file can say where these are.
            **{key: p and Path(p) for key, p in paths.items() if not p or Path(p).exists()},
            "participant_columns": columns and OwnColumns.model_validate(columns),
            "smtp": settings.smtp.model_copy(update={"sender": parse_mailbox(stored["sender"])}),
            "desk": tuple(map(parse_mailbox, stored["desk"])),
            "pagers": [Pager.model_construct(name=name, url=_UNKNOWN) for name in stored["pagers"]],
            "on_call": Receiver.model_construct(url=_UNKNOWN, secret=())
            if stored["on_call"]
            else None,
            "partners": partners_in(stored),
        }
    return settings.model_copy(update=changes)
