import asyncio
import ssl

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from coupling_fsm.notify.relay import Relays
from coupling_fsm.notify.transport import Unreachable
from tests.support.setup import BOB
from tests.support.smtp import SmtpServer

# aiosmtpd warns of its own deprecated attribute, and of a login that it cannot see is under TLS.
pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data", "ignore:Requiring AUTH")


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
