"""Who was not reached, as the desk sees it at the command line and on its pages."""

import csv
import io
from datetime import timedelta

import pytest

from tests.support.proxy import Proxy
from tests.support.setup import ANA, BOB, DESK, eventually
from tests.support.words import open_alerts

TYPO, NIGHT, CENE = "bbo@example.org", "night@example.org", "cene@example.org"
MEMBERS = f"email,name,phone\n{ANA},Alfa,+386 1 111\n{BOB},Beta,+386 1 222\n"

pytestmark = pytest.mark.usefixtures("quick_looks")
on_both = pytest.mark.parametrize("backend", ["sqlite", "postgres"])


@pytest.fixture
def backend():
    return "sqlite"


class Desk:
    def __init__(self, cli, setup, served):
        self._cli, self._setup, self._served = cli, setup, served

    def run(self, *arguments):
        return self._cli(*arguments, "-c", self._setup.write())

    def act(self, *arguments):
        result = self._cli(*arguments, *self._setup.session_options())
        self._served.drain()
        return result

    @property
    def calls(self):
        found = self.run("not-reached", "--json").json["not_reached"]
        return {call["member"]: [each["id"] for each in call["messages"]] for call in found}

    @property
    def messages(self):
        return self._cli("report", *self._setup.session_options(), "--json").json["messages"]

    def alerts(self, about):
        return [each for each in self._served.read(open_alerts) if about in each.text]

    def save_list(self, text):
        self._setup.participants = text
        self._setup.write()


@pytest.fixture
def desk(cli, setup, served):
    setup.participants = MEMBERS
    return Desk(cli, setup, served)


def refuse(smtp, *addresses, answer="550 5.1.1 no such user"):
    smtp.answer_to_recipient = lambda address, _: answer if address in addresses else None


def test_an_acknowledged_alert_about_the_desks_mail_hides_no_late_message(frozen, setup, cli):
    setup.participants = MEMBERS
    frozen.start("07:00").at("11:12")
    (own,) = [each for each in frozen.open_alerts if each.key.startswith("mail_late")]
    assert cli("acknowledge", own.id, "-c", setup.write()).status == 0

    frozen.at("11:16:01")
    (late,) = [
        each for each in frozen.open_alerts if "UMM_02 for da/2021-10-13 is not" in each.text
    ]
    assert "Alfa, Beta" in late.text
    assert cli("acknowledge", late.id, "-c", setup.write()).status == 0

    frozen.at("11:31:01")
    (late,) = [
        each for each in frozen.open_alerts if "UMM_03 for da/2021-10-13 is not" in each.text
    ]
    assert not late.is_acknowledged


def test_a_relay_that_never_greets_leaves_no_calm_board(served, smtp, setup, desk, monkeypatch):
    monkeypatch.setattr(
        "coupling_fsm.service.queries.not_reached._LATE_AFTER_A_FAILURE", timedelta()
    )
    with Proxy(smtp.port) as proxy:
        proxy.hang()
        setup.smtp |= {"port": proxy.port, "connect_seconds": 0.3}
        served.start("11:00")
        assert "No mail can leave" in eventually(lambda: desk.alerts("does not work"))[0].advice
        served.at("11:15")
        eventually(lambda: desk.alerts("UMM_02 for da/2021-10-13 is not delivered to Alfa, Beta"))
        assert desk.calls == {"Alfa": ["UMM_02"], "Beta": ["UMM_02"]}
        assert "Not reached: 2 members" in desk.run("status").out

        proxy.mend()
        eventually(lambda: not desk.alerts("does not work") and not desk.alerts("not delivered"))
        assert desk.calls == {}
    assert next(x for x in served.log if x["kind"] == "message")["event"].endswith("not yet sent")


@on_both
def test_a_message_is_resent_by_its_own_number(served, smtp, desk):
    served.start()
    refuse(smtp, BOB)
    desk.act("notice", "Notice A")
    desk.act("notice", "Notice B")
    refuse(smtp)
    a, b = (each["number"] for each in desk.messages)

    unclear = desk.act("resend", "NOTICE_DESK")
    assert unclear.status == 2
    assert f"{a} (NOTICE_DESK at 09:00 CEST), {b} (" in unclear.err
    assert desk.act("resend", a).status == 0
    assert ["Notice A" in each.text for each in smtp.to(BOB)] == [True]
    assert len(smtp.to(ANA)) == 2
    assert "has failed for nobody" in desk.act("resend", a).err
    assert "has no message 99999" in desk.act("resend", 99999).err


def test_an_id_names_the_one_message_that_has_failed(served, smtp, desk):
    served.start()
    refuse(smtp, BOB)
    desk.act("notice", "Notice A")
    refuse(smtp)
    desk.act("notice", "Notice B")
    assert desk.act("resend", "NOTICE_DESK").status == 0
    assert "Notice A" in smtp.to(BOB)[-1].text


def test_a_correction_names_one_message_and_tells_the_market_which(served, smtp, desk):
    served.start()
    desk.act("notice", "Notice A")
    served.at("09:30")
    desk.act("notice", "Notice B")
    assert "2 messages have the id" in desk.act("notice", "No", "--corrects", "NOTICE_DESK").err
    assert desk.act("notice", "No.", "--corrects", desk.messages[0]["number"]).status == 0
    assert "Correction of NOTICE_DESK (issued at 09:00 CEST): No." in smtp.to(BOB)[-1].text
    assert desk.run("audit").status == 0


@pytest.mark.parametrize(
    "row", ["{},Beta,,", "{},,,", "{},Beta,,sl"], ids=["named", "nameless", "sl"]
)
def test_a_resend_goes_to_the_corrected_address(served, smtp, setup, desk, row):
    head = f"email,name,phone,language\n{ANA},Alfa,,\n"
    setup.participants = head + row.removesuffix("sl").format(TYPO)
    refuse(smtp, TYPO)
    served.start().at("11:15").drain()
    eventually(lambda: desk.alerts(TYPO))

    desk.save_list(head + row.format(BOB))
    eventually(lambda: served.runtime.previewer.participants.current.former)
    assert list(desk.calls.values()) == [["UMM_02"]]
    assert desk.act("resend", "UMM_02").status == 0
    assert (smtp.ids(ANA), smtp.ids(BOB)) == (["UMM_02"], ["UMM_02"])
    assert smtp.to(BOB)[0].mail["X-Market-Language"] == ("sl" if row.endswith("sl") else "en")
    assert desk.calls == {}
    eventually(lambda: not desk.alerts(TYPO))


@on_both
def test_the_alert_follows_the_resends(served, smtp, setup, desk):
    dozen = [f"trader{number:02}@example.org" for number in range(12)]
    setup.participants = "\n".join(["email", ANA, *dozen])
    refuse(smtp, *dozen)
    served.start().at("11:15").drain()
    (alert,) = eventually(lambda: desk.alerts("refused for 12"))
    desk.run("acknowledge", alert.id)
    assert len(desk.calls) == 12

    refuse(smtp, dozen[0])
    desk.act("resend", "UMM_02")
    assert eventually(lambda: desk.alerts("refused for 1 of"))[0].is_acknowledged
    refuse(smtp)
    desk.act("resend", "UMM_02")
    eventually(lambda: not desk.alerts("refused for"))
    assert all(smtp.ids(each) == ["UMM_02"] for each in [ANA, *dozen])


def test_one_dead_address_is_one_alert_that_sounds_for_each_message(served, smtp, desk):
    refuse(smtp, BOB)
    served.start()
    for time, message in {"11:15": "UMM_02", "11:30": "UMM_03", "12:40": "ExC_04a"}.items():
        served.at(time).drain()
        (alert,) = eventually(lambda m=message: [a for a in desk.alerts(m) if BOB in a.text])
        assert not alert.is_acknowledged
        assert desk.run("acknowledge", "--all").status == 0
    served.drain()
    assert len(desk.alerts(BOB)) == 1
    # The warnings have been overtaken, and must not be read out to anyone.
    assert desk.calls == {"Beta": ["UMM_03", "ExC_04a"]}


@pytest.mark.parametrize("answer", ["550 5.1.1 unknown", "451 4.7.1 greylisted"])
def test_the_report_says_when_each_address_took_the_mail(served, smtp, setup, desk, cli, answer):
    served.start()
    refuse(smtp, BOB, answer=answer)
    cli("notice", "Hello", *setup.session_options())
    eventually(lambda: all(each["reply"] for each in desk.messages[0]["recipients"]))
    served.at("09:50")
    refuse(smtp)
    if answer.startswith("5"):
        desk.act("resend", "NOTICE_DESK")
    served.drain()

    rows = csv.DictReader(io.StringIO(desk.act("report", "--format", "csv").out.lstrip("\ufeff")))
    times = [(r["recipient"], r["status"], r["at"][11:16]) for r in rows if r["kind"] == "delivery"]
    refused = [(BOB, "refused", "09:00")] * answer.startswith("5")
    assert times == [(ANA, "sent", "09:00"), *refused, (BOB, "sent", "09:50")]


@pytest.mark.parametrize(("mode", "why"), [("observe", "observe mode"), ("live", "a drill")])
def test_what_the_market_was_not_sent_is_marked_everywhere(served, smtp, desk, mode, why):
    served.start(mode=mode).at("11:15").drain()
    served.start("11:15:05", mode="live")
    mark, api = f"not sent to the market ({why})", served.api()
    for form in ("text", "json", "csv", "scenario"):
        assert mark in desk.act("report", "--format", form).out
    assert mark in desk.act("status").out
    assert desk.act("status", "--json").json["not_to_the_market"][0]["because"] == why
    for page in ("", "/report"):
        api.headers["cookie"] = (
            f"coupling_fsm_{api.base_url.port}={api.headers['authorization'][7:]}"
        )
        text = api.get(f"/sessions/da/2021-10-13{page}").text
        assert mark.capitalize() in text and "Sent to the market" not in text


def test_what_was_only_observed_is_never_resent_to_the_market(served, smtp, desk):
    refuse(smtp, DESK)
    served.start(mode="observe").at("11:15").drain()
    refuse(smtp)
    served.start("11:15:05", mode="live")
    assert desk.calls == {}
    for options in ([], ["--member", "Alfa"]):
        assert "issued in observe mode" in desk.act("resend", "UMM_02", *options).err
    assert not smtp.to(ANA)


def test_a_member_is_reached_by_any_of_its_addresses(served, smtp, setup, desk):
    setup.participants += (
        f"{NIGHT},  BETA ,+386 1 333\n{NIGHT},Gama,\n{TYPO},Gama,\n{CENE},Čebela,\n"
    )
    refuse(smtp, BOB, TYPO, CENE)
    served.start().at("11:15").drain()
    assert desk.calls == {"Čebela": ["UMM_02"]}
    assert smtp.ids(NIGHT) == ["UMM_02"]

    (beta,) = desk.run("members", "1 333", "--json").json["members"]
    assert (beta["member"], beta["phones"]) == ("Beta", ["+386 1 222", "+386 1 333"])
    tries = [(d["to"], d["status"], d["at"][11:16]) for d in beta["messages"][0]["deliveries"]]
    assert tries == [(BOB, "refused", "11:15"), (NIGHT, "sent", "11:15")]
    assert "550 5.1.1 no such user" in desk.run("members", "cebela").out
    assert desk.run("members", "omega").status == 1


def test_a_copy_goes_to_one_member_as_a_new_mail_and_only_while_it_is_true(served, smtp, desk):
    served.start().at("11:15").drain()
    served.at("11:20")
    assert "Give one of: Beta" in desk.act("resend", "UMM_02", "--member", "bet").err
    assert desk.act("resend", "UMM_02", "--member", "beta").status == 0
    (first, copy), (_,) = smtp.to(BOB), smtp.to(ANA)
    assert copy.text == first.text and copy.mail["Message-ID"] != first.mail["Message-ID"]
    assert {each["at"][11:16] for each in desk.messages[0]["recipients"]} == {"11:15"}

    served.post_atc()
    assert "is no longer true" in desk.act("resend", "UMM_02", "--member", "Beta").err


@on_both
def test_a_call_covers_only_what_was_told(served, smtp, desk):
    served.start()
    refuse(smtp, BOB)
    desk.act("notice", "Notice A")
    assert "is not on the call list" in desk.run("phoned", "Alfa").err
    assert desk.run("phoned", BOB, "--note", "night desk", "--operator", "eva").status == 0
    assert desk.calls == {}

    desk.act("notice", "Notice B")
    desk.act("notice", "Notice C")
    assert "Give the number of each" in desk.run("phoned", "Beta").err
    assert desk.run("phoned", "Beta", "--message", desk.messages[2]["number"]).status == 0
    assert "Notice B" in (out := desk.run("not-reached").out) and "Notice C" not in out
    assert (
        "eva told Beta of Notice to the market (NOTICE_DESK) by phone (night desk)"
        in desk.act("report").out
    )
    assert desk.run("audit").status == 0


def test_only_a_markets_latest_notice_is_to_be_phoned_or_resent(served, smtp, desk):
    refuse(smtp, BOB)
    served.start()
    for kind in ("continuous.halted", "continuous.resumed"):
        served.post(kind, market="local")
        served.drain()
    assert desk.calls == {"Beta": ["NOTICE_TRADING_RESUMED"]}
    refuse(smtp)
    assert (
        "has replaced it" in desk.run("resend", "NOTICE_TRADING_HALTED", "--auction", "local").err
    )
    assert desk.run("resend", "NOTICE_TRADING_RESUMED", "--auction", "local").status == 0
    eventually(lambda: not desk.calls)


def test_the_call_list_is_a_spreadsheet_with_no_formula_and_a_route(served, smtp, setup, desk):
    setup.participants = MEMBERS.replace("Beta", "=cmd()")
    refuse(smtp, BOB)
    served.start().at("11:15").drain()
    (row,) = csv.DictReader(io.StringIO(desk.run("not-reached", "--format", "csv").out[1:]))
    assert (row["member"], row["phone"], row["address"]) == ("'=cmd()", "'+386 1 222", BOB)
    assert served.api().get("/v1/not-reached").json() == desk.run("not-reached", "--json").json
    assert served.get("/v1/not-reached").status_code == 401


def test_a_notice_that_was_corrected_is_neither_read_out_nor_resent(served, smtp, desk):
    served.start()
    refuse(smtp, BOB)
    desk.act("notice", "The gate closes at 14:00.")
    refuse(smtp)
    desk.act("notice", "It closes at 13:00.", "--corrects", "NOTICE_DESK")
    assert desk.calls == {}
    assert "has corrected it" in desk.act("resend", "NOTICE_DESK").err


def test_the_call_list_reads_a_message_out_as_it_stands_with_its_correction(served, smtp, desk):
    refuse(smtp, BOB)
    served.start().at("11:15").drain()
    refuse(smtp)
    served.post_atc(["SI-AT", "SI-HR"])
    desk.act("notice", "Read 11:45.", "--corrects", "UMM_02")
    out = desk.run("not-reached").out
    assert "missing for SI-IT" in out and "missing for SI-AT" not in out and "Read 11:45." in out
    assert "would come after its correction" in desk.act("resend", "UMM_02").err


@pytest.mark.parametrize("names", [("Beta", "Gama"), ("", "")])
def test_a_resend_hides_nobody_who_has_only_left_the_list(served, smtp, setup, desk, names):
    setup.participants = f"email,name\n{ANA},Alfa\n{TYPO},{names[0]}\n{CENE},{names[1]}\n"
    refuse(smtp, TYPO, CENE)
    served.start().at("11:15").drain()
    desk.save_list(f"email,name\n{ANA},Alfa\n{BOB},{names[0]}\n")
    assert desk.act("resend", "UMM_02").status == 0
    assert (names[1] or CENE) in desk.calls


def test_a_mistyped_domain_is_given_up_once_it_is_corrected(served, smtp, setup, desk, cli):
    setup.participants = MEMBERS.replace(BOB, TYPO)
    refuse(smtp, TYPO, answer="450 4.1.2 Domain not found")
    served.start().at("11:15")
    eventually(lambda: all(each["reply"] for each in desk.messages[0]["recipients"]))
    desk.save_list(MEMBERS)
    served.drain()
    assert desk.act("resend", "UMM_02").status == 0
    assert (smtp.ids(BOB), desk.calls) == (["UMM_02"], {})


def test_two_members_may_spell_one_address_differently(served, smtp, setup, desk):
    setup.participants = f"email,name\n{BOB.title()},Alfa\n{BOB},Beta\n"
    smtp.answer_to_recipient = lambda address, _: "550 5.1.1 no" * (address.lower() == BOB)
    served.start().at("11:15").drain()
    assert "Beta" in desk.run("not-reached", "--format", "csv").out
    refuse(smtp)
    desk.act("resend", "UMM_02")
    assert desk.calls == {}


def failures(desk):
    found = desk.run("report", "--auction", "da", "--json").json["failures"]
    return {each["to"]: each for each in found}


def test_a_call_is_kept_although_the_warning_has_lapsed(served, smtp, desk):
    refuse(smtp, BOB)
    served.start("10:20").at("11:15").drain()
    number = desk.messages[0]["number"]
    served.at("11:16").post_atc()
    assert desk.run("phoned", "Beta", "--message", number + 1).status == 2
    assert desk.run("phoned", "Beta", "--message", number).status == 0
    assert failures(desk)[BOB]["in_the_end"] == "refused; told by phone at 11:16 CEST"


@pytest.mark.parametrize(
    ("name", "ending"),
    [("Beta", f"reached at {CENE}"), ("Bravo", "sent again to a corrected address")],
)
def test_a_resend_mends_a_refusal_even_if_the_name_is_corrected_too(
    served, smtp, desk, name, ending
):
    refuse(smtp, BOB)
    served.start().at("11:15").drain()
    desk.save_list(f"email,name\n{ANA},Alfa\n{CENE},{name}\n")
    assert desk.act("resend", "UMM_02").status == 0
    eventually(lambda: desk.calls == {})
    assert [*failures(desk)] == [BOB] and failures(desk)[BOB]["in_the_end"] == ending


def test_the_report_has_those_who_got_a_warning_late_or_never(served, smtp, desk):
    refuse(smtp, ANA, BOB, answer="451 busy")
    served.start("10:20").at("11:15")
    eventually(lambda: len(failures(desk)) == 2)
    refuse(smtp, BOB, answer="451 busy")
    eventually(lambda: smtp.ids(ANA) and failures(desk)[ANA]["in_the_end"] == "sent")
    served.at("11:20").post_atc()
    never = failures(desk)[BOB]
    assert never["in_the_end"].startswith("never sent, since its cause has gone")
    assert (never["at"][11:16], never["reply"].endswith("451 busy")) == ("11:20", True)


def test_the_report_has_mail_that_is_late_though_no_try_has_failed(frozen, setup, cli):
    frozen.start().at("11:16:27")
    found = cli("report", *setup.session_options(), "--json").json["failures"]
    assert {each["to"]: each["in_the_end"] for each in found} == {ANA: "pending", BOB: "pending"}
