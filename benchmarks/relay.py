"""The SMTP relay that every contender sends to: on loopback, or as if it were far away."""

import asyncio
import logging
import ssl
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, Self

import trustme
from aiosmtpd.smtp import SMTP, AuthResult, Envelope, LoginPassword, Session

from benchmarks import delay
from benchmarks.children import answer_from, child

USERNAME, PASSWORD = "desk", "s3cret"
_IN_THE_PIPE_SECONDS = 0.2


class Mail(NamedTuple):
    recipients: list[str]
    content: bytes
    connected_at: float
    accepted_at: float
    """By the wall clock, which every process shares and which deadlines are set on."""


class Access(NamedTuple):
    port: int
    ca_file: str | None = None
    """If there is one, the relay needs STARTTLS and a login."""


@dataclass(frozen=True)
class Relay:
    access: Access
    _pipe: Connection

    @classmethod
    @contextmanager
    def running(cls) -> Iterator[Self]:
        with child(_serve, None) as pipe:
            yield cls(Access(answer_from(pipe)), pipe)

    @classmethod
    @contextmanager
    def far_away(cls) -> Iterator[Self]:
        with TemporaryDirectory() as folder:
            authority, ca_file, chain = trustme.CA(), f"{folder}/ca.pem", Path(folder, "relay.pem")
            authority.cert_pem.write_to_path(ca_file)
            authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(chain)
            with child(_serve, chain) as pipe, child(delay.serve, answer_from(pipe)) as proxy:
                yield cls(Access(answer_from(proxy), ca_file), pipe)

    @property
    def work(self) -> str:
        """Its name in the table."""
        return "a far relay" if self.access.ca_file else "a loopback relay"

    def has_mail(self) -> bool:
        return self._pipe.poll()

    def take(self, copies: int = 1) -> list[Mail]:
        """Wait for the mails that have this many recipients between them."""
        mails: list[Mail] = []
        while copies > 0:
            mails.append(answer_from(self._pipe))
            copies -= len(mails[-1].recipients)
        assert copies == 0, "a mail had more recipients than were due"
        return mails

    def take_all(self) -> list[Mail]:
        """What has come, once the senders have finished."""
        mails = []
        while self._pipe.poll(_IN_THE_PIPE_SECONDS):
            mails.append(self._pipe.recv())
        return mails


class _Conversation:
    def __init__(self, report: Callable[[Mail], object]) -> None:
        self._report = report
        self._began = time.time()

    async def handle_DATA(self, _: SMTP, __: Session, envelope: Envelope) -> str:  # noqa: N802
        self._report(Mail(envelope.rcpt_tos, envelope.original_content, self._began, time.time()))
        return "250 OK"


def _log_in(*details: object) -> AuthResult:
    return AuthResult(success=details[-1] == LoginPassword(USERNAME.encode(), PASSWORD.encode()))


def _serve(pipe: Connection, chain: Path | None) -> None:
    logging.disable(
        logging.WARNING
    )  # aiosmtpd warns of its own deprecated attribute at each login.
    options = {}
    if chain:
        (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(chain)
        options = {"tls_context": tls, "auth_required": True, "authenticator": _log_in}
        options["auth_exclude_mechanism"] = ["LOGIN"]  # Alertmanager cannot read its prompts.
    # From a thread, since a full pipe must never hold a sender up.
    report = partial(ThreadPoolExecutor(1).submit, pipe.send)

    async def serve() -> None:
        server = await asyncio.get_running_loop().create_server(
            lambda: SMTP(_Conversation(report), hostname="relay", **options), "127.0.0.1", 0
        )
        pipe.send(server.sockets[0].getsockname()[1])
        await server.serve_forever()

    asyncio.run(serve())
