"""The service as it is deployed: behind nginx with the shipped config, and TLS."""

import os
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import yaml
from playwright.sync_api import expect

from coupling_fsm.config.fields import signing_key
from coupling_fsm.notify import protocol
from coupling_fsm.store.sessions import journal
from tests.support.entsoe import AT, both_ways, document
from tests.support.front_ends import bare_nginx, nginx
from tests.support.manual import blocks
from tests.support.setup import BOB, DELIVERY_DAY, eventually, free_port, secret_of


def curl(url, ca_file, kind, **fields):
    """The guide's own example, with another event."""
    script = blocks("partners.md", "sh")[0].replace("atc.published", kind)
    more = "".join(f', "{name}": "{value}"' for name, value in fields.items())
    env = {"URL": url, "SECRET": secret_of("all"), "CURL_CA_BUNDLE": str(ca_file), "NO_PROXY": "*"}
    command = ["sh", "-c", script.replace(', "border": "SI-IT"', more)]
    subprocess.run(command, env=os.environ | env, check=True, stdout=subprocess.DEVNULL)


def test_a_bad_day_from_curl_and_a_folder_with_an_operator_logged_in(
    served, smtp, setup, desk, cli
):
    ca_file, port, front_port = setup.folder / "ca.pem", free_port(), free_port()
    (inbox := setup.folder / "in").mkdir()
    setup.settings["partners"].append(
        {"name": "austria", "folder": "in", "may_send": "atc.published"}
    )
    with nginx(port, ca_file, front_port) as url:
        served.start(
            "10:15", listen=f"127.0.0.1:{port}", trusted_proxies=["127.0.0.1"], approval=["ExC_04b"]
        )
        self_check = {"url": url, "ca_file": "ca.pem"}
        with ThreadPoolExecutor() as apart:  # Playwright has this thread's event loop.
            checked = apart.submit(
                cli, "check", "--connect", "-c", setup.write(self_check=self_check)
            )
        assert "the service answers at the partners' address" in checked.result().out
        page = desk(url=url)
        (cookie,) = page.context.cookies()
        assert cookie["secure"]

        curl(url, ca_file, "atc.published", border="SI-IT")
        (inbox / "atc.xml").write_bytes(document(both_ways(AT)))
        expect(page.locator("#sessions")).to_contain_text("SI-IT has ATC")
        expect(page.locator("#sessions")).to_contain_text("SI-AT has ATC")
        served.at("11:15").drain()
        served.at("11:31").at("12:04")
        expect(page.locator("#sessions")).to_contain_text("SI-HR decoupled")
        curl(url, ca_file, "order_book.sent")
        served.at("13:51")
        page.locator("#foremost").get_by_role("link", name="Approve ExC_04b").click()
        page.get_by_label("Your reason").fill("Decided on the call")
        page.get_by_role("button", name="Confirm and send").click()
        eventually(lambda: "ExC_04b" in smtp.ids(BOB))
        served.at("14:30")
        curl(url, ca_file, "results.published", source="bilateral")
        expect(page.locator("#heading")).to_contain_text("Over: Bilateral")

        with httpx.Client(
            base_url=url, verify=ssl.create_default_context(cafile=ca_file), trust_env=False
        ) as client:
            assert (
                client.get("/metrics", headers={"X-Forwarded-For": "127.0.0.1"}).status_code == 401
            )
            for size, status in ((2**21, 200), (2**23, 413)):
                request = protocol.sign(
                    signing_key(secret_of("all")), document(both_ways(AT), " " * size, name="long")
                )
                answer = client.post("/v1/documents?auction=da", **request._asdict())
                assert (answer.status_code, b"nginx" in answer.content) == (status, False)
    assert smtp.ids(BOB)[:2] == ["UMM_02", "UMM_03"]
    actors = {each.origin.actor for each in served.read(journal.entries, f"da/{DELIVERY_DAY}")}
    assert {"partner all", "partner austria", "eva"} <= actors


def test_the_metrics_are_shut_behind_a_bare_proxy(served, setup, cli):
    cli("init", setup.folder / "new", "--with-partners")
    token = yaml.safe_load((setup.folder / "new/config.yaml").read_text())["metrics_token"]
    with bare_nginx(served.start(metrics_token=token).url) as url:
        assert served.http.get(f"{url}/metrics").status_code == 401
        assert served.http.get(
            f"{url}/metrics", headers={"Authorization": f"Bearer {token}"}
        ).is_success
