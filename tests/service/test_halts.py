from coupling_fsm.service.queries import books
from tests.support.setup import ANA, BOB, DESK


def open_books(frozen):
    return [book.market for book in frozen.ask(books.all_books) if book.takes_orders]


def test_a_halt_leaves_the_other_market_and_the_auctions_alone(frozen):
    frozen.start("09:00").post("continuous.halted", market="local", block_entry=False)
    assert open_books(frozen) == ["da", "sidc"]
    frozen.post("continuous.resumed", market="local")
    assert open_books(frozen) == ["da", "local", "sidc"]
    assert "stay deactivated" in frozen.mail_to(BOB)[1].text


def test_only_a_change_is_applied(frozen):
    frozen.start()
    answers = [
        frozen.post("continuous.resumed", market="sidc"),
        frozen.post("continuous.halted", market="sidc"),
        frozen.post("continuous.halted", market="sidc", reason="Said again"),
        frozen.post("continuous.halted", market="sidc", block_entry=False, deactivate_orders=False),
    ]
    assert answers == ["ignored", "applied", "ignored", "applied"]
    assert "sidc" in open_books(frozen)
    _, milder = frozen.mail_to(BOB)
    assert "Your orders are deactivated" in milder.text
    assert "You can still enter orders" in milder.text


def test_the_reason_stays_text(frozen):
    reason = "<script>{{ 7 * 7 }}\r\nGate closure: 09:00"
    frozen.start().post("continuous.halted", market="local", reason=reason)
    (notice,) = frozen.mail_to(BOB)
    assert "Reason for the halt: <script>{{ 7 * 7 }} Gate closure: 09:00" in notice.text
    assert "<script>" not in notice.mail.get_body(["html"]).get_content()
    assert notice.subject == "[NOTICE_TRADING_HALTED] Continuous trading halted - local, 2021-10-12"


def test_a_row_hears_of_every_halt_unless_it_names_a_market(frozen, setup):
    setup.participants = f"email,auctions\n{ANA},da\n{BOB},sidc\n"
    frozen.start().post("continuous.halted", market="local")
    frozen.at("11:16")
    assert [mail.id for mail in frozen.mail_to(ANA)] == ["NOTICE_TRADING_HALTED", "UMM_02"]
    assert frozen.mail_to(BOB) == []


def test_in_observe_mode_a_notice_goes_to_the_desk_alone(frozen):
    frozen.start(mode="observe").post("continuous.halted", market="local")
    assert frozen.mail_to(BOB) == []
    assert frozen.mail_to(DESK)[0].subject.startswith("[OBSERVE] [NOTICE_TRADING_HALTED]")


def test_only_the_latest_notice_is_resent_to_those_who_failed(served, smtp, setup, cli):
    smtp.answer_to_recipient = lambda address, _: "550 5.1.1 full" if address == BOB else None
    served.start()
    for kind, reason in (("halted", "Old"), ("resumed", ""), ("halted", "New")):
        served.post(f"continuous.{kind}", market="local", reason=reason)
    served.drain()
    smtp.answer_to_recipient = lambda *_: None
    options = ["-c", setup.write(), "--auction", "local"]
    assert cli("resend", "NOTICE_TRADING_RESUMED", *options).status == 2
    assert cli("resend", "NOTICE_TRADING_HALTED", *options).status == 0
    served.drain()
    assert ["halt: New" in mail.text for mail in smtp.to(BOB)] == [True]
    assert len(smtp.to(ANA)) == 3
    assert cli("audit", "-c", setup.write()).status == 0
