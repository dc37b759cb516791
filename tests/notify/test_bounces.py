"""Reports in other forms than Postfix's, whose own are tested in tests/service/test_postfix.py."""

from email.message import EmailMessage

from coupling_fsm.notify.bounces import bounce_in

MAIL_ID = "0123456789abcdef" * 2


def report(action, quoted):
    return (
        'Content-Type: multipart/report; report-type=delivery-status; boundary="b"\n\n'
        "--b\n\nIt did not arrive.\n"
        "--b\nContent-Type: message/delivery-status\n\nReporting-MTA: dns; example.org\n\n"
        "Original-Recipient: rfc822;Bob@example.org\nFinal-Recipient: rfc822;robert@example.org\n"
        f"Action: {action}\nStatus: 5.1.10\nDiagnostic-Code: smtp;550 not\n found\n\n"
        f"--b\nContent-Type: text/rfc822-headers\n\n{quoted}\n\n--b--\n"
    ).encode()


def test_a_report_is_placed_by_our_own_header_where_the_relay_replaced_the_message_id():
    bounce = bounce_in(
        report("failed", f"Message-ID: <x@example.org>\nX-Market-Mail-Id: {MAIL_ID}")
    )
    assert bounce.mail_ids == {MAIL_ID}
    assert bounce.reasons == {"Bob@example.org": "5.1.10 550 not found"}


def test_a_report_in_plain_words_is_read_even_if_its_quote_is_encoded():
    mail = EmailMessage()
    mail["X-Failed-Recipients"] = "bob@example.org"
    mail.set_content(f"It failed.\n\nMessage-ID: <{MAIL_ID}@example.org>", cte="base64")
    bounce = bounce_in(mail.as_bytes())
    assert (bounce.mail_ids, [*bounce.reasons]) == ({MAIL_ID}, ["bob@example.org"])


def test_a_delay_and_an_absence_are_no_bounces():
    assert bounce_in(report("delayed", f"Message-ID: <{MAIL_ID}@example.org>")) is None
    away = f"From: bob@example.org\nIn-Reply-To: <{MAIL_ID}@example.org>\n\nI am on holiday."
    assert bounce_in(away.encode()) is None
