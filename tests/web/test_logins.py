import io
import re

import httpx
import pytest

from coupling_fsm.store.service import operators
from tests.support.setup import DELIVERY_DAY, PASSWORD, TOKEN, eventually

SESSION = f"/sessions/da/{DELIVERY_DAY}"
HOLD = {"type": "desk.held", "auction": "da", "delivery_day": DELIVERY_DAY}
PRIVATE = ["/", "/live", "/sessions", "/act", "/v1/alerts", "/v1/books", f"/v1{SESSION}", SESSION]
PRIVATE += [f"{SESSION}/{more}" for more in ("live", "report", "report?file=json")]


def log_in(served, name="eva", password=PASSWORD, **form):
    browser = httpx.Client(base_url=served.url, trust_env=False, timeout=60)
    return browser, browser.post("/login", data={"name": name, "password": password} | form)


def csrf_of(browser):
    return re.search(r'name="csrf" value="(.+?)"', browser.get("/").text)[1]


def test_nothing_about_a_session_is_visible_without_a_login(served):
    served.start()
    assert {served.get(path).status_code for path in PRIVATE} == {401}
    assert (
        served.get(SESSION, headers={"Accept": "text/html"})
        .headers["Location"]
        .startswith("/login")
    )
    assert (
        served.get(f"/v1{SESSION}", headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 401
    )
    assert log_in(served)[1].status_code == 401


def test_a_login_gets_a_guarded_cookie_and_stays_on_this_site(served):
    served.start().add_operator()
    browser, answer = log_in(served, "EVA", back="//example.org")
    assert answer.headers["Location"] == "/"
    assert "HttpOnly" in answer.headers["Set-Cookie"]
    assert "default-src 'none'" in browser.get("/").headers["Content-Security-Policy"]
    assert browser.get("/v1/books").status_code == 200
    assert served.read(operators.accounts)["eva"].password_hash.startswith("$argon2id$")


def test_a_form_from_elsewhere_does_nothing(served):
    served.start().add_operator()
    browser, _ = log_in(served)
    form = HOLD | {"token": "1", "csrf": csrf_of(browser)}
    assert browser.post("/act", data=form | {"csrf": "guessed"}).status_code == 403
    assert (
        browser.post("/act", data=form, headers={"Origin": "https://example.org"}).status_code
        == 403
    )
    assert browser.post("/v1/actions", json=HOLD).status_code == 401
    assert not browser.get(f"/v1{SESSION}").json()["held"]
    assert browser.post("/act", data=form).status_code == 303
    assert browser.get(f"/v1{SESSION}").json()["held"]


def test_a_viewer_sees_but_cannot_act(served):
    api = served.start().api("vid", "viewer")
    browser, _ = log_in(served, "vid")
    assert "/act?" not in browser.get(SESSION).text
    assert (
        browser.post("/act", data=HOLD | {"token": "1", "csrf": csrf_of(browser)}).status_code
        == 403
    )
    assert api.post("/v1/actions", json=HOLD).status_code == 403


def test_guessing_is_throttled_without_locking_others_out(served):
    served.start().add_operator("eva")
    served.add_operator("jan")
    eventually(lambda: log_in(served, password="a guess")[1].status_code == 429)
    assert log_in(served)[1].status_code == 429
    assert log_in(served, "jan")[1].status_code == 303


def test_logging_in_starts_the_count_of_failures_again(served):
    served.start().add_operator("eva")
    for _ in range(2):
        assert [log_in(served, password="a slip")[1].status_code for _ in range(4)] == [401] * 4
        assert log_in(served)[1].status_code == 303


def test_a_login_expires(served):
    api = served.start(login_hours=1e-9).api()
    assert api.get("/v1/alerts").status_code == 401


@pytest.mark.parametrize("command", ["revoke", "remove"])
def test_revoking_ends_a_login_and_its_stream(served, setup, cli, monkeypatch, command):
    config = ["-c", setup.write()]
    monkeypatch.setattr("sys.stdin", io.StringIO(f"short\n{PASSWORD}\n{PASSWORD}\n"))
    assert [cli("operator", "add", "eva", *config).status for _ in range(3)] == [2, 0, 2]
    browser, _ = log_in(served.start())
    with browser.stream("GET", "/live") as stream:
        lines = stream.iter_lines()
        assert "event: clock" in lines
        assert cli("operator", command, "eva", *config).status == 0
        assert "event: logout" in lines
    assert browser.get("/").status_code == 401


def test_a_new_password_keeps_the_role(served, cli, setup, monkeypatch):
    served.start().add_operator("vida", "viewer")
    monkeypatch.setattr("sys.stdin", io.StringIO(f"{PASSWORD}!\n" * 2))
    replace = ["operator", "add", "vida", "--replace", "-c", setup.folder / "config.yaml"]
    assert "as a viewer" in cli(*replace).out
    assert "as an operator" in cli(*replace, "--role", "operator").out


def test_a_login_leads_back_to_our_own_pages_alone(served):
    served.start().add_operator()
    for back, goes_to in [("/sessions?auction=da",) * 2, ("/\\example.org", "/"), ("/logout", "/")]:
        assert log_in(served, back=back)[1].headers["Location"] == goes_to


def test_the_reference_describes_every_route(served):
    paths = served.start().get("/openapi.json").json()["paths"]
    bare = [path for path, each in paths.items() for it in each.values() if "description" not in it]
    assert bare == []
