import gzip
import shutil

import pytest
import yaml

from coupling_fsm.entsoe.reader import read_document
from coupling_fsm.resources import TIMELINES
from coupling_fsm.rulebook.model.entsoe_codes import EntsoeCodes
from coupling_fsm.store.sessions import documents, journal
from tests.support.entsoe import (
    AT,
    HOUR,
    HR,
    IT,
    NO_DATA,
    SI,
    START,
    both_ways,
    document,
    flow_based,
    offer,
    period,
    price_series,
    prices,
    series,
    zipped,
)
from tests.support.setup import BOB, DELIVERY_DAY
from tests.support.words import open_alerts

CALM = [80] * 24
SPIKE = [*CALM[:18], 1500, *CALM[19:]]
STREAM = f"da/{DELIVERY_DAY}"


def reasons(answer):
    return dict(read_document(answer.content, "").reasons)


def verdict(answer):
    return answer.status_code, answer.headers["X-Market-Status"], *reasons(answer)


def events(served, kind):
    return [e.input for e in served.read(journal.entries, STREAM) if e.input.type == kind]


def test_a_whole_day_runs_on_xml_through_a_second_auction(served, setup, smtp, subscriber, cli):
    served.start("10:15")
    for area in (AT, HR, IT):
        assert verdict(served.post_document(document(both_ways(area), name=area)))[:2] == (
            200,
            "applied",
        )
    served.at("12:04").post("order_book.sent")
    served.at("12:42").post_document(prices(SPIKE), results="preliminary")
    served.at("12:48").drain()
    assert subscriber.told[-1] == "12:48 window.opened second_auction"
    served.at("12:59").post_document(prices(CALM, revision=2), results="final")
    served.drain()

    assert smtp.ids(BOB) == ["ExC_01"]
    assert "in hour 19" in smtp.to(BOB)[0].text
    assert [each for each in subscriber.told if "call" not in each] == [
        "12:42 window.announced second_auction",
        "12:42 message.issued ExC_01",
        "12:48 window.opened second_auction",
        "12:58 window.closed second_auction",
        "12:59 outcome.reached coupled",
    ]
    api = served.api()
    last = api.get(f"/v1/sessions/{STREAM}").json()["documents"][-1]
    assert api.get(f"/v1/documents/{last['number']}").content == prices(CALM, revision=2)
    assert cli("audit", "-c", setup.write()).status == 0
    exported = cli("report", *setup.session_options(), "--format", "scenario").out
    (setup.folder / "day.yaml").write_text(exported)
    assert cli("simulate", setup.folder / "day.yaml").status == 0


@pytest.mark.parametrize("backend", ["sqlite"])
def test_atc_counts_once_both_directions_cover_the_whole_day(served):
    served.start()
    parts = [offer(SI, IT, 0), offer(IT, SI, hours=(0, 12)), offer(IT, SI, hours=(13, 24))]
    for number, part in enumerate(parts):
        answer = served.post_document(document(part, name=number, root="Capacity", version="8:0"))
    assert f"SI-IT still awaits capacity into {SI} from 2021-10-13 12:00" in reasons(answer)["A01"]
    assert events(served, "atc.published") == []
    last = served.post_document(
        document(offer(IT, SI, hours=(12, 13)), offer(AT, HR)), partner="italy"
    )
    assert (
        reasons(last)["A01"] == f"atc.published SI-IT is applied; passed over: {AT} to {HR} (A31)"
    )
    assert [event.border for event in events(served, "atc.published")] == ["SI-IT"]


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_revision_replaces_a_lower_one_and_never_a_higher(served):
    served.start()
    assert verdict(served.post_document(document(offer(SI, AT), revision=2))) == (
        200,
        "applied",
        "A01",
    )
    for revision in (1, 2):
        answer = served.post_document(document(both_ways(AT), revision=revision))
        assert verdict(answer) == (409, "refused", "A02", "A51")
    served.post_document(document(offer(AT, SI), revision=3))
    assert events(served, "atc.published") == []

    served.post_document(document(both_ways(AT), revision=4))
    withdrawn = "<docStatus><value>A13</value></docStatus>"
    served.post_document(document(withdrawn, both_ways(AT), revision=5))
    assert len(events(served, "atc.published")) == 1
    assert "capacity_withdrawn" in {alert.key for alert in served.read(open_alerts)}


def test_a_retry_gets_the_first_answer_and_cannot_change_its_query(served):
    served.start("11:00")
    first = served.post_document(prices(CALM), webhook_id="one", results="preliminary")
    again = served.post_document(prices(CALM), webhook_id="one", results="preliminary")
    assert verdict(first) == (200, "ignored", "A02", "A57")
    assert (verdict(again)[1], reasons(again)) == ("duplicate", reasons(first))
    assert served.post_document(prices(CALM), webhook_id="one", results="final").status_code == 409
    assert len(events(served, "document.received")) == 1


@pytest.mark.parametrize("backend", ["sqlite"])
def test_the_auctions_own_series_is_picked_from_among_others(served):
    served.start().post_atc()
    served.at("12:04")
    others = [
        price_series([9999] * 24, sequence=2),
        price_series([9999] * 96, "PT15M", sequence=1),
        price_series([9999] * 24, into=AT, out=AT),
        price_series([9999] * 24, start=START - 24 * HOUR),
    ]
    raw = document(*others, price_series(CALM, sequence=1), kind="A44")
    for results in ("preliminary", "final"):
        assert verdict(served.post_document(raw, results=results))[1] == "applied"
    assert list(events(served, "results.published")[0].prices) == CALM


def of_prices(*content):
    return document(*content, kind="A44")


@pytest.mark.parametrize("backend", ["sqlite"])
def test_what_is_rejected_gets_its_reason_and_counts_for_nothing(served, smtp):
    monthly = "<contract_MarketAgreement.type>A03</contract_MarketAgreement.type>"
    final = {"results": "final"}
    served.start()
    for raw, options, status, code in [
        (document(both_ways(AT, business="A29"), kind="A26"), {}, 422, "A62"),
        (document(both_ways(AT, more=monthly)), {}, 422, "A94"),
        (document(offer(AT, HR)), {}, 422, "A80"),
        (document(both_ways(AT)), {"delivery_day": "2021-10-14"}, 422, "A04"),
        (document(both_ways(AT, hours=(480, 504))), {}, 422, "A04"),
        (document(both_ways(AT)), {"auction": "xx"}, 422, "A94"),
        (document(both_ways(AT)), {"day": "2021-10-14"}, 422, "A94"),
        (prices(CALM), {}, 422, "A94"),
        (prices(CALM), final | {"source": "xx"}, 422, "A94"),
        (prices(CALM[1:]), final, 422, "A49"),
        (of_prices(price_series(CALM[1:], end=START + 23 * HOUR)), final, 422, "A04"),
        (of_prices(price_series(CALM), price_series(SPIKE)), final, 422, "A42"),
        (of_prices(price_series(CALM, unit="HUF")), final, 422, "A42"),
        (NO_DATA, {}, 422, "A94"),
        (prices(CALM)[:-9], final, 422, "A94"),
        (document(both_ways(IT), both_ways(AT)), {"partner": "italy"}, 403, "A78"),
        (prices(CALM), final | {"partner": "italy"}, 403, "A78"),
    ]:
        assert verdict(served.post_document(raw, **options)) == (status, "refused", "A02", code)
    served.drain()
    assert {entry.input.type for entry in served.read(journal.entries, STREAM)} == {"doubt.raised"}
    assert served.read(documents.of_stream, STREAM) == {}
    assert len([each for each in smtp.alerts() if "service: A document" in each]) == 1


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_document_needs_a_signature_and_may_be_larger_than_an_event(served):
    served.start()
    assert served.post_document(prices(CALM), partner="stranger").status_code == 401
    assert served.post_document(document(both_ways(AT), " " * 2**21)).status_code == 200
    assert served.post_document(b" " * (2**23 + 1)).status_code == 413


@pytest.mark.parametrize("backend", ["sqlite"])
def test_send_document_prints_the_acknowledgement(served, setup, cli):
    served.start()
    (file := setup.folder / "atc.xml").write_bytes(document(both_ways(AT)))
    options = [file, "-c", setup.write(), "--url", served.url, "--auction"]
    assert "would be applied" in cli("send-document", *options, "da", "--dry-run").out
    assert events(served, "atc.published") == []
    assert "A01 atc.published SI-AT is applied" in cli("send-document", *options, "da").out
    refused = cli("send-document", *options, "id1")
    assert (refused.status, "unknown auction 'id1'" in refused.err) == (2, True)


def marked(status):
    return f"<docStatus><value>{status}</value></docStatus>"


def of_process(code):
    return f"<process.processType>{code}</process.processType>"


def by_the_day(start=START, days=31):
    values = period([500] * days, start, start + (24 * days + (days > 18)) * HOUR, "P1D")
    return "".join(series(values, into=a, out=b, business="A27") for a, b in ((SI, AT), (AT, SI)))


NO_ATC = {
    **{
        f"process {c}": (document(of_process(c), both_ways(AT)), "A79")
        for c in ("A14", "A31", "A32", "A33", "A40")
    },
    **{
        f"status {c}": (document(marked(c), both_ways(AT)), "A94")
        for c in ("A34", "A35", "A40", "A75")
    },
    "shadow auction": (document(both_ways(AT, more="<auction.type>A06</auction.type>")), "A94"),
    "estimate by the day": (document(by_the_day(), kind="A61"), "A41"),
    "estimate for a day far off": (document(by_the_day(START + 240 * HOUR, 1), kind="A61"), "A41"),
}


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize("has_the_keys", [True, False], ids=["as shipped", "by default"])
def test_what_is_not_the_days_capacity_silences_no_warning(served, smtp, setup, has_the_keys):
    if not has_the_keys:
        shutil.copytree(TIMELINES / "bsp-2021", setup.folder / "older")
        codes = yaml.safe_load((file := setup.folder / "older/entsoe.yaml").read_text())
        older = {key: codes[key] for key in ("price_area", "borders", "offers")}
        file.write_text(yaml.safe_dump(older | {"auctions": {"da": {"contracts": "A01"}}}))
        setup.settings["rulebook"] = "older"
    served.start("10:00").post_atc(["SI-HR", "SI-IT"])
    answers = {name: verdict(served.post_document(raw))[-1] for name, (raw, _) in NO_ATC.items()}
    assert answers == {name: code for name, (_, code) in NO_ATC.items()}
    assert events(served, "doubt.raised") == []
    served.at("11:15").drain()
    assert smtp.ids(BOB) == ["UMM_02"]

    counting = document(of_process("A01"), marked("A02"), both_ways(AT, megawatts=-50), kind="A61")
    assert reasons(served.post_document(counting))["A01"] == "atc.published SI-AT is applied"


def test_the_defaults_are_the_shipped_codes(rulebook):
    shipped = rulebook.entsoe
    older = shipped.model_dump(include={"price_area", "offers", "borders", "auctions"})
    for codes in older["auctions"].values():
        del codes["processes"]
    defaults = EntsoeCodes.model_validate(older)
    assert all(
        defaults.processes_of(each) == shipped.processes_of(each) for each in shipped.auctions
    )
    assert defaults.model_dump(exclude={"auctions"}) == shipped.model_dump(exclude={"auctions"})


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_revision_that_is_marked_invalid_takes_the_capacity_back(served):
    served.start().post_document(document(both_ways(AT)))
    served.post_document(document(marked("A75"), both_ways(AT), revision=2))
    assert "capacity_withdrawn" in {alert.key for alert in served.read(open_alerts)}


@pytest.mark.parametrize("backend", ["sqlite"])
def test_prices_are_refused_for_their_true_cause(served):
    def cause(*content, results="final"):
        return list(reasons(served.post_document(of_prices(*content), results=results)).values())[
            -1
        ]

    served.start().post_atc()
    served.at("12:04")
    later = [
        price_series(CALM, sequence=1, start=START - 24 * HOUR),
        price_series(CALM, sequence=2),
    ]
    assert "for 2021-10-13 has the sequence 1 or none: they have 2" in cause(*later)
    assert "'A35' (preliminary)" in cause(marked("A35"), price_series(CALM))
    assert "is applied" in cause(marked("A35"), price_series(CALM), results="preliminary")


def test_a_flow_based_domain_counts_for_its_region_and_is_kept_packed(served):
    served.start("10:15", rulebook="sdac-2026")
    whole = flow_based([5000] * 24)
    assert served.post_document(zipped(whole), "italy").status_code == 403
    elsewhere = flow_based([1] * 24, domain="10YDOM-REGION-1V")
    assert verdict(served.post_document(elsewhere)) == (422, "refused", "A02", "A80")
    gap = flow_based([1] * 23 + [0]).replace(b">domain<", b">other<")
    assert "Core still awaits capacity from" in reasons(served.post_document(gap))["A01"]
    assert events(served, "atc.published") == []

    answer = served.post_document(zipped(whole), webhook_id="one")
    assert reasons(answer)["A01"] == "atc.published Core is applied"
    assert verdict(served.post_document(gzip.compress(whole), webhook_id="one"))[1] == "duplicate"
    assert [each["region"] for each in events(served, "atc.published")] == ["Core"]
    kept = [
        served.read(documents.original, each) for each in served.read(documents.of_stream, STREAM)
    ]
    assert gzip.decompress(kept[0]) == gap and len(kept[1]) < len(whole) / 100


def test_prices_of_mixed_resolution_keep_their_times(served):
    noon = START + 12 * HOUR
    hours = price_series([10] * 12, end=noon)
    quarters = price_series([*range(48)], "PT15M", start=noon, end=noon + 12 * HOUR)
    served.start("10:20").post_atc()
    served.at("12:05").post("order_book.sent")
    served.at("12:50").post_document(document(hours, quarters, kind="A44"), results="final")
    (entry,) = [
        e for e in served.read(journal.entries, STREAM) if e.input.type == "results.published"
    ]
    assert entry.input["prices"] == (*[10] * 48, *range(48))
