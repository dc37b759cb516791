"""Mail through a real Postfix, with TLS and a login, and its bounces from a real Dovecot."""

import imaplib
import time

import pytest

from coupling_fsm.store.mail import sent_mail
from tests.support.exim import running_exim
from tests.support.mail_system import PASSWORD, SENDER, TRADERS, MailSystem
from tests.support.setup import ANA, BOB, DESK, eventually, free_port
from tests.support.words import open_alerts

GONE = "gone@hosted.example.org"

pytestmark = pytest.mark.usefixtures("quick_looks")


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture(scope="module")
def running():
    with MailSystem.running() as system:
        yield system


@pytest.fixture
def postfix(running, setup, served):
    running.empty()
    setup.smtp |= running.smtp
    return running


def statuses(served):
    return {
        r.recipient: r.status for r in served.read(sent_mail.market_deliveries, "da/2021-10-13")
    }


def alert_about(served, cause):
    return next((a.text for a in served.read(open_alerts) if a.key.startswith(cause)), None)


@pytest.mark.parametrize(
    ("tls", "port"), [("starttls", "smtp_port"), ("implicit", "implicit_port")]
)
def test_each_member_finds_the_mail_in_its_mailbox(served, setup, postfix, tls, port):
    setup.smtp |= {"tls": tls, "port": postfix.ports[port], "helo_name": "desk.example.org"}
    served.start().at("11:15").drain()
    (mail,) = eventually(lambda: postfix.mail_of(ANA))
    assert "Možna delna prekinitev" in mail.subject
    assert "from desk.example.org" in mail.mail["Received"]
    assert "with ESMTPSA" in mail.mail["Received"]


def test_the_certificate_must_have_the_name_that_is_asked_for(served, setup, postfix):
    del setup.smtp["certificate_name"]
    served.start("11:00")
    assert "its certificate is not trusted" in eventually(lambda: alert_about(served, "relay_down"))


@pytest.mark.parametrize("port", ["smtp_port", "impatient_port"])
def test_unknown_addresses_keep_no_good_one_waiting(served, setup, postfix, port):
    unknown = [f"left{number:02}@example.org" for number in range(25)]
    setup.participants = "\n".join(["email", *unknown, *TRADERS])
    setup.smtp["port"] = postfix.ports[port]
    before = len(postfix.log)
    served.start(desk=[]).at("11:15").drain()
    assert statuses(served) == dict.fromkeys(unknown, "refused") | dict.fromkeys(TRADERS, "sent")
    eventually(lambda: postfix.has(TRADERS[-1]) == ["UMM_02"])

    # As each connection ends, Postfix logs `rcpt=ACCEPTED/NAMED`. It slows down after 10 errors.
    counts = [w[5:].split("/") for w in postfix.log[before:].split() if w.startswith("rcpt=")]
    assert 0 < max(int(each[-1]) - int(each[0]) for each in counts) < 10


def test_a_refused_greeting_is_nobodys_refusal_and_the_fallback_is_tried(served, setup, postfix):
    setup.smtp |= {
        "helo_name": "localhost",
        "fallbacks": [postfix.smtp | {"helo_name": "desk.example.org"}],
    }
    served.start().at("11:15").drain()
    assert "504 5.5.2 <localhost>: Helo command rejected" in postfix.log
    assert statuses(served) == {ANA: "sent", BOB: "sent"}


def test_it_logs_in_by_oauth_and_replaces_a_token_that_is_refused(served, setup, postfix, limits):
    # No looks at the relay: a connection that is lent for one would escape `close`, logged in.
    limits(delivery_interval=3600)
    by_oauth = {"password": None, "oauth": postfix.tokens.settings}
    setup.smtp |= by_oauth
    served.start("07:00").at("11:15").drain()
    assert "sasl_method=XOAUTH2" in postfix.log
    assert postfix.tokens.issued == 1

    postfix.tokens.valid.clear()
    served.call(served.runtime.previewer.router.channels[0].close())
    served.at("11:30").drain()
    eventually(lambda: postfix.has(BOB) == ["UMM_02", "UMM_03"])
    assert postfix.tokens.issued > 1


def test_a_wrong_client_secret_is_named_and_not_shown(served, setup, postfix):
    setup.smtp |= {"password": None, "oauth": postfix.tokens.settings | {"client_secret": "wr0ng"}}
    served.start("11:00")
    text = eventually(lambda: alert_about(served, "relay_down"))
    assert "the token service gave no token: HTTP 401 invalid_client AADSTS7000215" in text
    assert "wr0ng" not in str(served.log)


@pytest.mark.parametrize("backend", ["sqlite", "postgres"])
def test_a_bounce_puts_its_member_on_the_call_list_until_it_is_reached(served, setup, postfix, cli):
    setup.participants = f"email,name,phone\n{GONE},Alfa,01 234\n{BOB},Beta,\n"
    served.start(bounces=postfix.imap).at("11:30")
    eventually(lambda: statuses(served) == {GONE: "bounced", BOB: "sent"})

    def calls():
        return cli("not-reached", "-c", setup.write(), "--json").json["not_reached"]

    (call,) = eventually(lambda: [c for c in calls() if c["messages"][-1]["id"] == "UMM_03"])
    assert (call["member"], call["phones"]) == ("Alfa", ["01 234"])
    assert "5.1.1 unknown user" in call["messages"][-1]["deliveries"][0]["reply"]
    assert GONE in eventually(lambda: alert_about(served, "mail_refused"))

    setup.participants = setup.participants.replace(GONE, ANA)
    served.start("11:30:05")  # Which reads the same bounces again.
    assert cli("resend", "UMM_03", *setup.session_options()).status == 0
    eventually(lambda: postfix.has(ANA) == ["UMM_03"] and not calls())
    eventually(lambda: not alert_about(served, "mail_refused"))


@pytest.mark.parametrize("login", ["by starttls", "by oauth"])
def test_other_mail_in_the_mailbox_is_left_alone(served, setup, postfix, login):
    setup.participants = f"email\n{GONE}\n{BOB}\n"
    others = [b"Subject: Lunch\r\n\r\nAt noon?\r\n", b"Content-Type: multipart/\xff\r\n\r\n\x01"]
    with postfix.mailbox_of(SENDER) as imap:
        for mail in others:
            imap.append("INBOX", None, imaplib.Time2Internaldate(time.time()), mail)
    how = {
        "by starttls": {"tls": "starttls", "port": postfix.ports["imap_port"]},
        "by oauth": {"password": None, "oauth": postfix.tokens.settings},
    }
    served.start(bounces=postfix.imap | how[login]).at("11:15")
    eventually(lambda: statuses(served) == {GONE: "bounced", BOB: "sent"})
    with postfix.mailbox_of(SENDER) as imap:
        assert imap.search(None, "UNSEEN UNDELETED")[1] == [b"1 2 3"]


def test_a_mailbox_that_cannot_be_read_alerts(served, setup, postfix):
    served.start(bounces=postfix.imap | {"folder": "Vrnjena pošta"})
    assert "Mailbox doesn't exist" in eventually(lambda: alert_about(served, "bounces_unread"))
    eventually(lambda: any("cannot be read" in each.text for each in postfix.mail_of(DESK)))
    with postfix.mailbox_of(SENDER) as imap:
        imap.create('"Vrnjena po&AWE-ta"')
    eventually(lambda: not alert_about(served, "bounces_unread"))


def test_check_connect_tries_everything_and_sends_nothing(setup, postfix, cli):
    (setup.folder / "in/old").mkdir(parents=True)
    setup.settings["partners"][1]["folder"] = "in"
    result = cli("check", "--connect", "-c", setup.write(bounces=postfix.imap))
    assert result.status == 0, result.out
    for part in (
        "the database: `serve` will create",
        "it takes our login",
        "INBOX can be read",
        "are not read: old",
    ):
        assert part in result.out
    assert not postfix.mail_of(SENDER) and not (setup.folder / "desk.db").exists()


def test_check_connect_says_what_to_mend(setup, postfix, cli):
    slips = {
        "`helo_name`": {"helo_name": "localhost"},
        "`certificate_name`": {"certificate_name": None},
        "`ca_file`": {"ca_file": None},
        "`password`": {"password": "wrong"},
        "`tls` and `port`": {"tls": "implicit"},
        "firewall": {"port": free_port()},
    }
    setup.smtp["fallbacks"] = [postfix.smtp | slip for slip in slips.values()]
    setup.settings["partners"][1]["folder"] = "in"
    setup.settings["self_check"] = {"url": f"http://127.0.0.1:{free_port()}"}
    result = cli("check", "--connect", "-c", setup.write(bounces=postfix.imap | {"folder": "Gone"}))
    fixes = [line for line in result.out.splitlines() if "Fix:" in line]
    expected = [*slips, "`folder`", "Create it", "Start the service"]
    assert result.status == 1
    assert [each in fix for each, fix in zip(expected, fixes, strict=True)] == [True] * 9, (
        result.out
    )


def test_exims_refusal_of_our_sender_is_nobodys_and_postfix_takes_the_mail(
    served, setup, postfix, cli
):
    with running_exim() as port:
        exim = {"host": "127.0.0.1", "port": port, "tls": "none", "sender": SENDER}
        setup.settings["smtp"] = exim | {"fallbacks": [postfix.smtp]}
        checked = cli("check", "--connect", "-c", setup.write())
        assert (checked.status, "Sender verify failed" in checked.out) == (1, True)
        served.start().at("11:15").drain()
    eventually(lambda: postfix.has(ANA) == postfix.has(BOB) == ["UMM_02"] and postfix.mail_of(DESK))


def test_a_mailboxs_password_may_have_any_letter_and_none_is_shown(setup, postfix, cli):
    for password, status in ((f"Ž{PASSWORD}", 0), ("Žaba", 1)):
        checked = cli(
            "check", "--connect", "-c", setup.write(bounces=postfix.imap | {"password": password})
        )
        assert (checked.status, "Ž" in checked.out, "u017d" in checked.out) == (
            status,
            False,
            False,
        )
