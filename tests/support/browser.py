import os
import shutil

SETTING = "COUPLING_FSM_CHROMIUM"
HOW_TO_GET_ONE = (
    "The browser tests need Chromium. Install it (Debian: apt-get install chromium-headless-shell; "
    f"macOS: brew install chromium), or set {SETTING} to its path."
)
# The headless shell comes first, since it takes less than half the time.
_NAMES = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome", "chrome")


def find_chromium():
    return os.environ.get(SETTING) or next(filter(None, map(shutil.which, _NAMES)), None)


def launch(playwright):
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    return playwright.chromium.launch(executable_path=find_chromium(), args=quiet)


def log_in(page, url, name, password):
    page.goto(url)
    fill_in_the_login(page, name, password)
    page.wait_for_selector("#heading", state="attached")


def fill_in_the_login(page, name, password):
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(password)
    page.keyboard.press("Enter")


def confirm(page, reason):
    page.get_by_label("Your reason").fill(reason)
    page.get_by_role("button", name="Confirm").dblclick()
    page.wait_for_selector("#heading", state="attached")


def set_hidden(page, is_hidden):
    """As a tab in the background sees itself. A headless browser never hides one."""
    page.evaluate(
        """(hidden) => {
          Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
          document.dispatchEvent(new Event("visibilitychange"));
        }""",
        is_hidden,
    )
