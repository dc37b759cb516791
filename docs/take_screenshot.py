"""Makes the README's pictures: the board and `watch`, at 13:47 of a drill."""

import io
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright
from rich.console import Console
from rich.terminal_theme import MONOKAI

from coupling_fsm import wiring
from coupling_fsm.cli.desk.screen import Screen
from tests.support import browser
from tests.support.served import Served
from tests.support.setup import PASSWORD, Setup
from tests.support.smtp import SmtpServer

with TemporaryDirectory() as folder, sync_playwright() as playwright:
    setup, smtp = Setup(Path(folder)), SmtpServer()
    setup.participants += "".join(f"trader{number}@example.org,en\n" for number in range(60))
    setup.smtp["port"] = smtp.port
    smtp.start()
    coordinator = {"title": "The coupling's coordinator", "phone": "+386 1 555 0100"}
    setup.settings["partners"][0] |= coordinator
    served = Served(setup).until_13_47(auctions=["da", "id2"], approval=["ExC_04b"])
    served.add_operator("operator")

    page = browser.launch(playwright).new_page(viewport={"width": 1280, "height": 800})
    browser.log_in(page, served.url, "operator", PASSWORD)
    page.get_by_text("3m 00s").first.wait_for()
    page.locator("#clock").click()  # Which turns the sound on, and its reminder off.
    page.wait_for_timeout(1000)
    page.screenshot(path=Path(__file__).with_name("board.png"))

    terminal = Console(width=80, height=24, record=True, file=io.StringIO())
    with wiring.command_line(setup.folder / "config.yaml") as desk, desk.board() as board:
        terminal.print(Screen(board, desk.timing, fills=True))
    style = "display: inline-block; margin: 0; padding: 14px; font: 15px/1.3 monospace"
    frame = (
        f'<pre style="{style}; color: {{foreground}}; background: {{background}}">{{code}}</pre>'
    )
    page = page.context.browser.new_page()
    page.set_content(terminal.export_html(theme=MONOKAI, inline_styles=True, code_format=frame))
    page.locator("pre").screenshot(path=Path(__file__).with_name("terminal.png"))
    served.stop()
    smtp.stop()
