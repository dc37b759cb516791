import asyncio
import ssl
import subprocess

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from coupling_fsm.notify.relays import Relays
from coupling_fsm.notify.transport import Unreachable
from tests.support.setup import BOB
from tests.support.smtp import SmtpServer

# aiosmtpd warns of its own deprecated attribute, and of a login that it cannot see is under TLS.
pytestmark = [
    pytest.mark.integration,
    pytest.mark.filterwarnings("ignore:Session.login_data", "ignore:Requiring AUTH"),
]


def knows_the_desk(server, session, envelope, mechanism, login):
    return AuthResult(success=(login.login, login.password) == (b"desk", b"s3cret"), handled=False)


@pytest.fixture
def send_through(setup):
    """Start a relay with a certificate, and send one mail with these settings."""
    authority, servers = trustme.CA(), []
    authority.cert_pem.write_to_path(setup.folder / "ca.pem")

    def send(offers, certified_as="127.0.0.1", **settings):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert(certified_as).configure_cert(context)
        options = {
            "starttls": {"tls_context": context, "auth_required": True},
            "implicit": {"ssl_context": context, "auth_required": True, "auth_require_tls": False},
            "none": {"auth_require_tls": False},
        }
        servers.append(server := SmtpServer(authenticator=knows_the_desk, **options[offers]))
        server.start()
        login = {"username": "desk", "password": "s3cret", "ca_file": "ca.pem", "tls": offers}
        setup.smtp.update(login | {"port": server.port} | settings)

        async def deliver():
            relay = Relays(setup.load().settings.smtp)
            try:
                return await relay.send(b"Subject: test\r\n\r\nHello\r\n", [BOB])
            finally:
                await relay.disconnect()

        return asyncio.run(deliver())[BOB].status, len(server.received)

    yield send
    for server in servers:
        server.stop()


@pytest.mark.parametrize("tls", ["starttls", "implicit"])
def test_it_logs_in_under_tls(send_through, tls):
    assert send_through(tls) == ("sent", 1)


@pytest.mark.parametrize("tls", ["starttls", "implicit"])
@pytest.mark.parametrize("fault", [{"ca_file": None}, {"certified_as": "other.example.org"}])
def test_it_checks_the_certificate(send_through, tls, fault):
    with pytest.raises(Unreachable, match="certificate"):
        send_through(tls, **fault)


def test_it_never_falls_back_to_plain_text(send_through):
    with pytest.raises(Unreachable, match="STARTTLS"):
        send_through("none", tls="starttls")


@pytest.mark.parametrize("login", [{"password": "wrong"}, {"username": None, "password": None}])
def test_a_failed_login_is_the_relays_fault_and_no_recipients(send_through, login):
    with pytest.raises(Unreachable, match=r"^53[05] "):
        send_through("starttls", **login)


@pytest.mark.parametrize("silent_after", ["EHLO", "STARTTLS", "its handshake", "AUTH"])
def test_every_step_of_connecting_has_the_configured_timeout(setup, silent_after):
    """Without it the library would wait a minute, and the test's own limit would end it."""

    async def relay(reader, writer):
        writer.write(b"220 relay\r\n")
        while line := await reader.readline():
            if line.startswith(silent_after.encode()):
                continue
            if line.startswith(b"EHLO"):
                writer.write(b"250-relay\r\n250-STARTTLS\r\n250 AUTH PLAIN\r\n")
            elif line.startswith(b"STARTTLS"):
                writer.write(b"220 go on\r\n")
        writer.close()

    async def send():
        async with await asyncio.start_server(relay, "127.0.0.1", 0) as server, asyncio.timeout(40):
            setup.smtp |= {"port": server.sockets[0].getsockname()[1], "timeout_seconds": 0.2}
            setup.smtp |= {"username": "desk", "password": "s3cret"}
            setup.smtp["tls"] = "none" if silent_after == "AUTH" else "starttls"
            await Relays(setup.load().settings.smtp).send(b"", [BOB])

    with pytest.raises(Unreachable, match=r"(?i)timed out|aborted"):
        asyncio.run(send())


def test_a_ca_that_newer_pythons_refuse_is_told_what_it_lacks(setup, tmp_path, monkeypatch):
    def openssl(name, *more):
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem", "-subj", f"/CN={name}"]
        request = ["req", "-x509", "-nodes", "-newkey", "rsa:2048", *files, *more]
        subprocess.run(["openssl", *request], cwd=tmp_path, check=True, capture_output=True)

    def as_in_python_3_13(**options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    openssl("ca")
    openssl("relay", "-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE")
    usual, context = ssl.create_default_context, ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "relay.pem", tmp_path / "relay.key")
    (server := SmtpServer(tls_context=context)).start()
    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    setup.smtp |= {"port": server.port, "tls": "starttls", "certificate_name": "relay"}
    setup.smtp["ca_file"] = str(tmp_path / "ca.pem")
    with pytest.raises(Unreachable, match=r"key usage extension.*keyUsage = critical, keyCertSign"):
        asyncio.run(Relays(setup.load().settings.smtp).send(b"", [BOB]))
    server.stop()
