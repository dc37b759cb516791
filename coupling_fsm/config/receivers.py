"""The config's systems that receive alerts and news."""

from typing import Annotated

from pydantic import AfterValidator, SecretStr, ValidationInfo

from coupling_fsm.config import fields
from coupling_fsm.errors import Mistake
from coupling_fsm.parsing.fields import StrictModel


class Receiver(fields.Signer):
    """An address to which we post signed webhooks."""

    url: fields.SecretUrl
    ca_file: fields.CaFile | None = None


class Subscriber(Receiver):
    """A trading system that gets every notification."""

    name: fields.Name
    token: fields.Token | None = None
    """For catching up, and for reading the books."""


def _known_to_apprise(url: SecretStr, info: ValidationInfo) -> SecretStr:
    if info.context and info.context.needs_secrets:
        import apprise  # Slow to load, and a desk's command only queues what is to be sent.

        if not apprise.Apprise.instantiate(url.get_secret_value()):
            fix = "Write one such as ntfys://HOST/TOPIC. `apprise --details` lists each service's."
            raise Mistake("is not an address that Apprise can use", fix)
    return url


class Pager(StrictModel):
    """A service that gets the desk's alerts, such as a chat room or an SMS gateway."""

    name: fields.Name
    url: Annotated[fields.Secret, AfterValidator(_known_to_apprise)]
