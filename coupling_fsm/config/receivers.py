"""The config's `on_call` and `subscribers`: where our own webhooks go."""

from coupling_fsm.config.fields import Name, SecretUrl
from coupling_fsm.config.keys import Signer, Token


class Receiver(Signer):
    url: SecretUrl


class Subscriber(Receiver):
    name: Name
    token: Token | None = None
    """For catching up, and for reading the books."""
