from playwright.sync_api import expect

from tests.support.browser import confirm
from tests.support.drills import drill_process


def test_a_trainee_reads_the_task_skips_to_the_decision_and_finishes(tmp_path, desk):
    arguments = ["drill", "approve-full-decoupling", "--speed", 0.001]
    with drill_process(tmp_path, *arguments) as (url, name, password):
        page = desk(url=url, name=name, password=password)
        expect(page.locator("#task")).to_contain_text("Approve ExC_04b so that it goes out on time")
        mailbox = page.context.new_page()
        mailbox.goto(f"{url}/drill/mailbox")
        page.get_by_role("button", name="Start the clock").click()
        mailbox.get_by_role("button", name="Pause").click()
        expect(page.get_by_role("button", name="Start the clock")).to_be_visible()
        expect(page.get_by_role("button", name="Pause")).to_be_hidden()

        for time in ("12:59:30", "13:19:30", "13:46:00", "13:49:30", "13:50:00"):
            page.get_by_role("button", name="Skip ahead").click()
            expect(page.locator("#clock")).to_contain_text(time)
        page.locator("#foremost").get_by_role("link", name="Approve ExC_04b").click()
        confirm(page, "The committee has decided")
        expect(mailbox.locator("#mailbox summary").first).to_contain_text(
            "13:50:00 [DRILL] [ExC_04b]"
        )
        page.get_by_role("button", name="Skip ahead").click()
        expect(page.locator("#heading")).to_contain_text("Over: Bilateral")
        expect(page.locator("#task")).to_contain_text("The drill is over Well done")
        assert "13:19:30" not in mailbox.locator("#mailbox").inner_text()
        expect(mailbox.locator("summary", has_text="[ExC_03b]").first).to_contain_text("13:20:00")
