"""The config's `on_call`: a webhook for alerts, which works while mail does not."""

from coupling_fsm.config.fields import SecretUrl
from coupling_fsm.config.partners import SigningSecret, signing_key
from coupling_fsm.reading.fields import StrictModel


class OnCall(StrictModel):
    url: SecretUrl
    secret: SigningSecret

    @property
    def key(self) -> bytes:
        return signing_key(self.secret.get_secret_value())
