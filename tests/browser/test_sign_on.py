"""Single sign-on in a browser, against npm's oidc-provider."""

import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path

import pytest
from playwright.sync_api import expect

from coupling_fsm.service.desk import logins
from tests.support import browser
from tests.support.browser import confirm
from tests.support.setup import PASSWORD, free_port, lacking

PACKAGES = Path("/opt/oidc-provider")


@pytest.fixture
def provider(setup):
    if not (shutil.which("node") and PACKAGES.is_dir()):
        lacking(f"Install Node.js, and run: npm install --prefix {PACKAGES} oidc-provider@8")
    ours, script = f"127.0.0.1:{free_port()}", Path(browser.__file__).with_name("provider.mjs")
    command = ["node", script, PACKAGES, f"http://{ours}/login/callback"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as it:
        issuer = next(line for line in it.stdout if line.startswith("http")).strip()
        client = {"client_id": "desk", "client_secret": "a secret & more", "url": f"http://{ours}"}
        roles = {"operators": ["desk"], "viewers": ["audit"], "scopes": ["profile"]}
        setup.settings |= {"listen": ours, "sso": {"issuer": issuer, **client, **roles}}
        yield it
        it.kill()


@pytest.fixture
def sign_on(provider, served, chromium):
    with ExitStack() as contexts:

        def come_as(login, path="/", before=lambda page: None):
            page = contexts.enter_context(chromium.new_context()).new_page()
            page.goto(served.url + path)
            page.get_by_role("link", name="Log in with single sign-on").click()
            page.locator("[name=login]").fill(login)
            page.locator("[name=password]").fill("anything")
            page.get_by_role("button", name="Sign-in").click()
            page.get_by_role("button", name="Continue").wait_for()
            before(page)
            page.get_by_role("button", name="Continue").click()
            return page

        yield come_as


def test_two_persons_of_one_name_are_two_operators_and_a_viewer_cannot_act(served, smtp, sign_on):
    served.until_13_47(approval=["ExC_04b"], second_operator=True)
    first = sign_on("Eva Novak:desk", "/sessions/da/2021-10-13")
    first.locator("#foremost").get_by_role("link", name="Approve ExC_04b").click()
    confirm(first, "Decided")
    expect(first.locator("#foremost")).to_contain_text("A second operator must confirm")
    viewer = sign_on("vid:audit")
    expect(viewer.get_by_role("button", name="Log out vid (viewer)")).to_be_visible()

    second = sign_on("Eva Novak:desk:another")
    second.get_by_role("link", name="Confirm eva.novak’s approval").click()
    confirm(second, "Agreed")
    expect(second.locator("#log")).to_contain_text("eva.novak-2 approved Full decoupling")
    served.at("13:50").drain()
    assert smtp.ids()[-1] == "ExC_04b"


def test_nobody_gets_in_with_a_bad_token_a_wrong_state_or_no_role(served, sign_on):
    def with_another_state(page):
        (ours,) = (c for c in page.context.cookies() if c["name"] == "coupling_fsm_attempt")
        page.context.add_cookies([ours | {"value": "x" + ours["value"]}])

    served.start()
    for login, why, *before in [
        ("eva:desk:iss", "'iss'"),
        ("eva:desk:aud", "'aud'"),
        ("eva:desk:nonce", "'nonce'"),
        ("eva:desk:exp", "expired"),
        ("eva:desk:signature", "bad_signature"),
        ("eva:sales", "gives you no role"),
        ("eva:desk", "not for the login that this browser began", with_another_state),
    ]:
        page = sign_on(login, "/", *before)
        expect(page.get_by_role("alert")).to_contain_text(why)
        assert page.request.get(served.url + "/pulse").status == 401


def test_a_password_can_be_kept_for_the_day_on_which_the_provider_is_down(
    provider, served, setup, cli
):
    setup.settings["sso"]["local_logins"] = "when_down"
    served.start().add_operator()

    def log_in():
        return served.http.post(
            f"{served.url}/v1/login", json={"name": "eva", "password": PASSWORD}
        )

    assert log_in().status_code == 403
    with ThreadPoolExecutor() as apart:  # This thread has the browser's event loop.
        checked = apart.submit(cli, "check", "--connect", "-c", setup.write()).result()
    assert "ok   single sign-on" in checked.out
    provider.kill()
    provider.wait()
    assert "cannot be reached" in served.get("/login/sso").text
    assert log_in().status_code == 200


def test_a_subject_stays_one_operator_whatever_it_is_called_and_has_the_providers_role(served):
    served.start().add_operator("eva")
    with served.database() as database:
        lasts = served.runtime.config.settings.login_hours * timedelta(hours=1)
        tokens = [
            logins.sign_on(database, "one", name, "viewer", lasts) for name in ("Eva", "luka")
        ]
        found = [logins.find(database, each) for each in tokens]
        assert [(each.name, each.may_act) for each in found] == [("eva", False)] * 2
        logins.sign_on(database, "two", "service", "operator", lasts)
        assert logins.log_in(database, "service-2", "", lasts) is None
        assert logins.find(database, logins.log_in(database, "eva", PASSWORD, lasts)).may_act
