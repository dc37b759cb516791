import pytest

from coupling_fsm.entsoe.reader import read_document
from coupling_fsm.store import alerts, documents, journal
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
    offer,
    price_series,
    prices,
)
from tests.support.setup import BOB, DELIVERY_DAY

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
    assert "capacity_withdrawn" in {alert.key for alert in served.read(alerts.all_open)}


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
        (document(both_ways(AT, megawatts=-1)), {}, 422, "A42"),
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
