"""The config's `on_call` and `subscribers`: where our own webhooks go."""

from coupling_fsm.config.fields import Name, SecretUrl
from coupling_fsm.config.keys import Signer, Token


class Receiver(Signer):
    """An address to which we post signed webhooks."""

    url: SecretUrl


class Subscriber(Receiver):
    """A trading system that gets every notification."""

    name: Name
    token: Token | None = None
    """For catching up, and for reading the books."""
