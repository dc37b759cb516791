"""The settings that say how far an exchange trusts the clock alone."""

from typing import Annotated

from pydantic import Field

from coupling_fsm.errors import Mistake, unknown
from coupling_fsm.inputs import OutageEnded
from coupling_fsm.parsing.fields import Several, StrictModel, one_of
from coupling_fsm.rulebook.model import Rulebook


class Policy(StrictModel):
    """The keys on approval and outages, which a config and a scenario share."""

    approval: Several[str] | None = ()
    """None stands for every message that decouples something or ends an auction."""
    grace_seconds: float = Field(30, ge=0, le=3600)
    catch_up: Annotated[str, one_of("choice", "hold", "send")] = "hold"

    def check_against(self, *rulebooks: Rulebook) -> None:
        waiting = dict.fromkeys(message for each in rulebooks for message in each.step_messages)
        for index, message in enumerate(self.approval or ()):
            ids, at = {each.id_of(message) for each in rulebooks}, ("approval", index)
            if all(ids.isdisjoint(each.messages) for each in rulebooks):
                raise unknown("message", message, waiting, at=at)
            if ids.isdisjoint(waiting):
                cause = f"{message} answers an event at once, and never waits for an approval"
                raise Mistake(cause, "Remove it from `approval`.", at=at)

    def end_of_outage(self) -> OutageEnded:
        return OutageEnded(grace_seconds=self.grace_seconds, may_hold=self.catch_up == "hold")
