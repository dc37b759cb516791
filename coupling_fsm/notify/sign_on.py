"""Speaks OpenID Connect's code flow, with PKCE, to the provider that the config names."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, Self
from urllib.parse import quote_plus

import httpx
from authlib.oauth2.rfc6749.parameters import prepare_grant_uri
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry
from pydantic import BaseModel

from coupling_fsm.config.sign_on import ProtectedUrl, SingleSignOn
from coupling_fsm.errors import Mistake, quoted
from coupling_fsm.notify.http_client import cause_of, new_client
from coupling_fsm.notify.transport import Unreachable
from coupling_fsm.parsing.fields import as_list

_TIMEOUT_SECONDS, _LEEWAY_SECONDS = 5, 30
_SIGNATURES = JWSRegistry(
    algorithms=[f"{kind}{bits}" for kind in ("RS", "PS", "ES") for bits in (256, 384, 512)],
    strict_check_header=False,
)


class NotAdmitted(Exception):
    """Raised when the provider's answer lets nobody in. Its text says why."""


class Attempt(NamedTuple):
    """The secrets of one try to log in, which only its browser keeps."""

    state: str
    nonce: str
    verifier: str

    @classmethod
    def new(cls) -> Self:
        return cls(*(secrets.token_urlsafe(32) for _ in cls._fields))


class Person(NamedTuple):
    """Someone for whom the provider vouches."""

    subject: str
    """With its issuer, since only together are they unique."""
    name: str
    may_act: bool


class _Metadata(BaseModel):
    issuer: str
    authorization_endpoint: ProtectedUrl
    token_endpoint: ProtectedUrl
    jwks_uri: ProtectedUrl
    userinfo_endpoint: ProtectedUrl | None = None


@dataclass(frozen=True)
class Provider:
    """Logins are rare, so it keeps nothing, and a new key or address counts at once."""

    settings: SingleSignOn

    async def prove(self) -> None:
        """Raise `Unreachable` unless it answers."""
        async with self._connected():
            pass

    async def address_for(self, attempt: Attempt) -> str:
        """Where the browser is sent."""
        settings = self.settings
        async with self._connected() as (_, metadata):
            return prepare_grant_uri(
                metadata.authorization_endpoint,
                settings.client_id,
                "code",
                settings.redirect_uri,
                [*dict.fromkeys(["openid", *settings.scopes])],
                attempt.state,
                nonce=attempt.nonce,
                code_challenge=create_s256_code_challenge(attempt.verifier),
                code_challenge_method="S256",
            )

    async def person_in(self, answer: Mapping[str, str], attempt: Attempt) -> Person:
        """`answer` is the query with which the browser has come back."""
        settings = self.settings
        if not secrets.compare_digest(answer.get("state", "").encode(), attempt.state.encode()):
            raise NotAdmitted("the answer is not for the login that this browser began")
        if "code" not in answer:
            raise NotAdmitted(f"the provider said {quoted(answer.get('error', 'nothing'))}")
        async with self._connected() as (client, metadata):
            tokens = await self._redeem(client, metadata, answer["code"], attempt)
            keys = (await client.get(metadata.jwks_uri)).raise_for_status().json()
            claims = self._checked(tokens, keys, attempt)
            if self._roles_in(claims) is None and metadata.userinfo_endpoint:
                bearer = {"Authorization": f"Bearer {tokens['access_token']}"}
                more = (
                    await client.get(metadata.userinfo_endpoint, headers=bearer)
                ).raise_for_status()
                claims = more.json() | claims if more.json()["sub"] == claims["sub"] else claims
        roles = self._roles_in(claims) or set()
        if roles.isdisjoint([*settings.operators, *settings.viewers]):
            raise NotAdmitted(f"your claim `{settings.roles_claim}` gives you no role at this desk")
        name = claims.get("preferred_username") or claims.get("email") or claims["sub"]
        may_act = not roles.isdisjoint(settings.operators)
        return Person(f"{settings.issuer} {claims['sub']}", str(name), may_act)

    async def _redeem(
        self, client: httpx.AsyncClient, metadata: _Metadata, code: str, attempt: Attempt
    ) -> dict[str, Any]:
        settings = self.settings
        form = {"grant_type": "authorization_code", "code": code, "code_verifier": attempt.verifier}
        ours = quote_plus(settings.client_id), quote_plus(settings.client_secret.get_secret_value())
        form["redirect_uri"] = settings.redirect_uri
        answer = await client.post(metadata.token_endpoint, data=form, auth=ours)
        if answer.is_client_error:
            raise NotAdmitted(f"the provider said {quoted(answer.json().get('error'))}")
        tokens: dict[str, Any] = answer.raise_for_status().json()
        return tokens

    def _checked(self, tokens: dict[str, Any], keys: Any, attempt: Attempt) -> dict[str, Any]:
        expected: Any = {"iss": {"essential": True, "value": self.settings.issuer}}
        ours = {"client_id": self.settings.client_id, "nonce": attempt.nonce}
        try:
            token = jwt.decode(
                tokens["id_token"], KeySet.import_key_set(keys), registry=_SIGNATURES
            )
            claims = CodeIDToken(
                token.claims,
                token.header,
                expected,
                ours | {"access_token": tokens["access_token"]},
            )
            claims.validate(leeway=_LEEWAY_SECONDS)
        except JoseError as error:
            raise NotAdmitted(f"the provider's token is not valid ({error})") from None
        return dict(claims)

    def _roles_in(self, claims: Mapping[str, Any]) -> set[str] | None:
        """A name with dots may lead into an object, as `realm_access.roles` does."""
        found: Any = claims
        name = self.settings.roles_claim
        for key in [name] if name in claims else name.split("."):
            found = found.get(key) if isinstance(found, Mapping) else None
        return None if found is None else {each for each in as_list(found) if isinstance(each, str)}

    @asynccontextmanager
    async def _connected(self) -> AsyncIterator[tuple[httpx.AsyncClient, _Metadata]]:
        issuer = self.settings.issuer
        try:
            async with (
                asyncio.timeout(3 * _TIMEOUT_SECONDS),
                new_client(self.settings.ca_file, _TIMEOUT_SECONDS) as client,
            ):
                answer = await client.get(f"{issuer.rstrip('/')}/.well-known/openid-configuration")
                metadata = _Metadata.model_validate_json(answer.raise_for_status().content)
                if metadata.issuer != issuer:
                    raise Unreachable(f"it calls itself {quoted(metadata.issuer, 200)}")
                yield client, metadata
        except (httpx.HTTPError, OSError) as error:
            raise Unreachable(cause_of(error)) from None
        except (ValueError, KeyError, TypeError, Mistake):
            raise Unreachable("its answer is not OpenID Connect") from None
