"""Makes the README's picture: the board at 13:47 of a drill. Run `make screenshot`."""

from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

from tests.support import browser
from tests.support.served import Served
from tests.support.setup import PASSWORD, Setup
from tests.support.smtp import SmtpServer

with TemporaryDirectory() as folder, sync_playwright() as playwright:
    setup, smtp = Setup(Path(folder)), SmtpServer()
    setup.participants += "".join(f"trader{number}@example.org,en\n" for number in range(60))
    setup.smtp["port"] = smtp.port
    smtp.start()
    served = Served(setup).start("10:20", auctions=["da", "id1"])
    served.post_atc()
    served.at("12:05").post("order_book.sent")
    served.at("13:47").drain()
    served.add_operator("operator")

    page = browser.launch(playwright).new_page(viewport={"width": 1280, "height": 760})
    browser.log_in(page, served.url, "operator", PASSWORD)
    page.get_by_text("3m 00s").first.wait_for()
    page.locator("#clock").click()  # Which turns the sound on, and its reminder off.
    page.wait_for_timeout(1000)
    page.screenshot(path=Path(__file__).with_name("board.png"))
    served.stop()
    smtp.stop()
