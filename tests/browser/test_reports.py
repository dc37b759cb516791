"""The reports, as the regulator gets them."""

import re

from playwright.sync_api import expect

from tests.support.setup import BOB, DELIVERY_DAY


def write_the_account(page):
    page.get_by_role("link", name="Write the account").click()
    for label, text in [
        ("Cause", "A bug"),
        ("Impact", "Late"),
        ("Remedy", "A fix"),
        ("REMIT", "U-7"),
    ]:
        page.get_by_label(label).fill(text)
    page.get_by_role("button", name="Preview").click()
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("#explanation")).to_contain_text(
        re.compile("A bug.*U-7.*by eva", re.DOTALL)
    )


def test_a_sessions_report_prints_its_failures_first_and_sums_up_the_rest(
    served, setup, smtp, desk
):
    setup.participants += "".join(f"trader{number}@example.org,en\n" for number in range(300))
    smtp.answer_to_recipient = lambda address, _: "550 5.1.1 unknown" if address == BOB else None
    served.until_13_47().at("13:50").drain()
    page = desk()
    page.goto(f"{served.url}/sessions/da/{DELIVERY_DAY}/report")
    write_the_account(page)

    page.emulate_media(media="print")
    printed = page.locator(".report").inner_text()
    parts = ["2021-10-12, for delivery on 2021-10-13", "A bug", BOB, "Full decoupling (ExC_04b)"]
    places = [printed.index(each) for each in [*parts, "The order book reopens at 14:00"]]
    assert places == sorted(places)
    assert f"Full decoupling (ExC_04b) of 13:50 CEST\t{BOB}" in printed
    assert "301 sent" in printed
    assert "trader7@" not in printed
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 6


def test_a_halt_has_a_history_and_a_report_on_the_next_day(served, desk, cli, setup):
    served.start("22:40").post("continuous.halted", market="local", reason="The system is down")
    served.at("2021-10-13T00:25+02:00").post("continuous.resumed", market="local")
    served.at("2021-10-14T08:00+02:00").post("continuous.halted", market="local", reason="Another")
    page = desk()
    page.get_by_role("link", name="Past sessions").click()
    page.get_by_role("link", name="Local continuous intraday").click()
    first = page.locator("tr", has_text="The system is down")
    expect(first).to_contain_text("after 1 h 45 min")
    first.get_by_role("link").click()
    write_the_account(page)
    expect(page.locator(".report")).not_to_contain_text("Another")

    report = ["report", "-c", setup.folder / "config.yaml", "--auction", "local", "--json"]
    that_day, latest = cli(*report, "--delivery-day", "2021-10-12").json, cli(*report).json
    assert [each["id"][15:] for each in that_day["messages"]] == ["HALTED", "RESUMED"]
    assert (that_day["explanation"]["remit_reference"], latest["explanation"]) == ("U-7", None)
    assert [(each["reason"], each["until"]) for each in latest["halts"]] == [("Another", None)]
    assert served.api().get("/v1/halts/local/2021-10-12").json()["halts"] == that_day["halts"]
    assert cli("audit", "-c", setup.folder / "config.yaml").status == 0
