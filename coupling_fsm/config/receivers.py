"""The config's systems that receive alerts and news."""

import logging
import re
from typing import Annotated

from pydantic import AfterValidator, SecretStr, ValidationInfo

from coupling_fsm.config import fields
from coupling_fsm.errors import Mistake
from coupling_fsm.parsing.fields import StrictModel

_ADDRESS_BEGINS = re.compile(r"(?:^|[\s,]+)[a-z]\w*:?/+", re.IGNORECASE)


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

        if not len(apprise.Apprise(url.get_secret_value())):
            fix = "Write one such as ntfys://HOST/TOPIC. `apprise --details` lists each service's."
            raise Mistake("is not an address that Apprise can use", fix)
    return url


class Pager(StrictModel):
    """A service that gets the desk's alerts, such as a chat room or an SMS gateway."""

    name: fields.Name
    url: Annotated[fields.Secret, AfterValidator(_known_to_apprise)]

    @property
    def loses_a_part(self) -> bool:
        """Whether Apprise drops a number or an address of it. It says so only in its own log."""
        import apprise

        url = self.url.get_secret_value()
        with apprise.LogCapture(level=logging.WARNING) as log:  # type: ignore[no-untyped-call]
            services = apprise.Apprise(url)
            return bool(log.getvalue()) or len(services) < len(_ADDRESS_BEGINS.findall(url))
