"""A rulebook's own events, from a partner's request to the mail, the audit and the export."""

import jsonschema
import pytest

from coupling_fsm.store import sessions
from tests.support.rulebooks import WITH_CABLES, write
from tests.support.setup import BOB, DELIVERY_DAY


@pytest.fixture
def ours(served, setup):
    write(setup.folder / "ours", WITH_CABLES)
    setup.participants = f"email\n{BOB}\n"
    setup.settings["partners"][1]["may_send"] = ["cable.tripped"]
    return served.start("09:00", rulebook="ours")


def test_it_is_applied_mailed_audited_and_exported(ours, setup, smtp, cli):
    answer = ours.post("cable.tripped", "italy", line="SI-IT", megawatts=450.5, back_at="11:00")
    assert answer.json() == {"status": "applied"}
    ours.at("10:01").drain()
    assert smtp.ids(BOB) == ["CABLE_TRIPPED", "UMM_03a"]
    assert "SI-IT has lost 450.5 MW, until 11:00 CEST." in smtp.to(BOB)[0].text
    assert cli("audit", "-c", setup.write(), "--json").json["differences"] == []
    exported = cli("report", *setup.session_options(), "--format", "scenario").out
    assert cli("simulate", write(setup.folder, {"day.yaml": exported}) / "day.yaml").status == 0


def test_its_fields_are_checked_and_a_refusal_is_a_doubt(ours):
    for partner, fields, status, field in (
        ("all", {"line": "SI-XX", "megawatts": 1}, 422, "data.line"),
        ("all", {"line": "SI-AT"}, 422, "data.megawatts"),
        ("all", {"line": "SI-AT", "megawatts": "a lot"}, 422, "data.megawatts"),
        ("italy", {"line": "SI-AT", "megawatts": 1}, 403, "data.line"),
    ):
        answer = ours.post("cable.tripped", partner, **fields)
        assert (answer.status_code, answer.json()["problems"][0]["field"]) == (status, field)
    ours.post("cable.tripped", line="SI-AT", megawatts=1)
    assert ours.post("cable.mended", "italy", line="SI-AT").status_code == 403
    session = ours.at("10:01").read(sessions.get, f"da/{DELIVERY_DAY}").session
    assert session.waiting == {"decouple_tripped_cables"}
    assert [doubt.events for doubt in session.doubts] == [("cable.mended SI-AT",)]


def test_openapi_describes_it(ours):
    route = ours.get("/openapi.json").json()["paths"]["/v1/events"]["post"]
    schema = route["requestBody"]["content"]["application/json"]["schema"]
    data = {"auction": "da", "delivery_day": DELIVERY_DAY, "line": "SI-AT", "megawatts": 1}
    jsonschema.validate({"type": "cable.tripped", "data": data}, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"type": "cable.tripped", "data": data | {"line": "SI-XX"}}, schema)
    assert "beyond_limit" not in str(schema)


def test_only_an_operator_with_a_reason_goes_past_the_limit(served, setup, smtp, cli):
    served.start("10:20").post_atc()
    beyond = {"deadline": "results", "to": "14:30", "beyond_limit": True, "reason": "Agreed"}
    assert "cannot move past 14:10" in served.post("deadline.postponed", **beyond).json()["reason"]
    command = ["postpone", "results", "14:30", "--beyond-limit", *setup.session_options()]
    assert "needs a reason" in cli(*command).out
    assert cli(*command, "--reason", "The committee has decided").status == 0
    served.drain()
    assert smtp.to(BOB)[0].text.startswith("[DRILL] A deadline has been moved to 14:30 CEST")
    assert "committee" not in smtp.to(BOB)[0].text
    assert cli("audit", "-c", setup.write(), "--json").json["differences"] == []
    exported = cli("report", *setup.session_options(), "--format", "scenario").out
    assert cli("simulate", write(setup.folder, {"day.yaml": exported}) / "day.yaml").status == 0
