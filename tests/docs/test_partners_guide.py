import json
import os
import re
import shutil
import subprocess
import sys

import jsonschema
import pytest
import sqlalchemy as sa

from coupling_fsm.notify.protocol import event_body
from coupling_fsm.store import schema
from coupling_fsm.store.sessions import journal
from coupling_fsm.web import openapi
from tests.support.entsoe import AT, both_ways, document
from tests.support.manual import blocks
from tests.support.proxy import Proxy
from tests.support.setup import DELIVERY_DAY, lacking, secret_of


@pytest.mark.parametrize("language", ["python", "sh", "java"])
def test_the_signing_example_outlasts_a_dropped_connection_and_fails_on_a_refusal(
    served, tmp_path, language
):
    program = {"python": sys.executable, "sh": "sh", "java": "java"}[language]
    if not shutil.which("javac" if language == "java" else program):
        lacking("This test needs a JDK (Debian: apt-get install default-jdk-headless).")
    (example := tmp_path / f"Report.{language}").write_text(blocks("partners.md", language)[0])

    def run_as(partner, url):
        env = os.environ | {"URL": url, "SECRET": secret_of(partner), "NO_PROXY": "*"}
        done = subprocess.run([program, example], env=env, capture_output=True, check=False)
        return done.returncode == 0, json.loads(done.stdout)

    has_succeeded, refusal = run_as("stranger", served.start().url)
    assert (has_succeeded, refusal["problems"][0]["fix"][:17]) == (False, "Check your secret")
    with Proxy(int(served.url.rpartition(":")[2])) as proxy:
        proxy.drops = 1
        assert run_as("italy", proxy.url) == (True, {"status": "applied"})
        assert not proxy.drops
    assert served.read(journal.entries, f"da/{DELIVERY_DAY}")[0].input.border == "SI-IT"


def test_the_example_of_a_webhook_fits_its_schema():
    jsonschema.validate(json.loads(blocks("trading.md", "json")[0]), openapi._notification())


def test_a_dry_run_gives_the_real_answer_and_stores_nothing(served):
    def row_counts(db):
        tables = schema.metadata.sorted_tables
        return [db.scalar(sa.select(sa.func.count()).select_from(table)) for table in tables]

    def dry(kind, partner="all", path="/v1/events/dry-run", **fields):
        data = {"auction": "da", "delivery_day": DELIVERY_DAY} | fields
        return served.post_bytes(event_body(kind, data), partner, "dry_1", path)

    served.start()
    before = served.read(row_counts)
    assert dry("continuous.halted", market="local").json() == {"status": "applied", "dry_run": True}
    assert dry("atc.published", border="SI-IT", delivery_day="2021-10-15").status_code == 200
    assert dry("order_book.sent").json()["reason"] == "the call window has not closed"
    assert dry("atc.published", "italy", border="SI-AT").status_code == 403
    assert dry("order_book.sent", "stranger").status_code == 401
    assert "marks a dry run" in dry("order_book.sent", path="/v1/events").json()["error"]
    for raw, status in ((document(both_ways(AT)), 200), (b"<", 422)):
        assert (
            served.post_document(raw, "all", "dry_2", "/v1/documents/dry-run").status_code == status
        )
    assert served.read(row_counts) == before


def test_openapi_has_each_events_schema_and_its_page_needs_no_other_site(served, rulebook):
    served.start()
    operation = served.get("/openapi.json").json()["paths"]["/v1/events"]["post"]
    events = operation["requestBody"]["content"]["application/json"]["schema"]
    jsonschema.validate(json.loads(blocks("partners.md", "json")[0]), events)
    for answer in (served.post("order_book.sent"), served.post("atc.published")):
        described = operation["responses"][str(answer.status_code)]["content"]["application/json"]
        jsonschema.validate(answer.json(), described["schema"])

    page = served.get("/docs").text
    assert all(f"{kind} for da" in page for kind in rulebook.auctions["da"].event_types)
    assert {link[:2] for link in re.findall(r'(?:href|src)="(.*?)"', page)} == {"/s", "/o"}
