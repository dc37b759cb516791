import json

import schemathesis
from hypothesis import given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode

from coupling_fsm.config.fields import signing_key
from coupling_fsm.notify.protocol import sign
from tests.support.setup import DELIVERY_DAY, secret_of

IN_DEPTH = ("/v1/events", "/v1/orders/check", "/v1/actions/preview")


def aimed_at_a_real_session(body):
    """A random day is never watched, and would keep every request from the engine."""
    if not isinstance(body, dict):
        return body
    return {
        k: DELIVERY_DAY if k == "delivery_day" else aimed_at_a_real_session(v)
        for k, v in body.items()
    }


def test_no_request_from_the_openapi_description_gets_a_500(served):
    api = served.start("12:10", auctions=None, requests_per_second=10_000).api()
    schema = schemathesis.openapi.from_dict(served.get("/openapi.json").json())
    operations = [result.ok() for result in schema.get_all_operations()]
    operations.sort(key=lambda operation: operation.path == "/v1/logout")
    answers = set()

    for operation in operations:
        modes = list(GenerationMode) if operation.body else [GenerationMode.POSITIVE]
        cases = st.one_of([operation.as_strategy(generation_mode=mode) for mode in modes])

        @settings(max_examples=100 if operation.path in IN_DEPTH else 8)
        @given(cases, st.booleans())
        def fuzz(case, is_aimed):
            body = aimed_at_a_real_session(case.body) if is_aimed else case.body
            raw = body if isinstance(body, bytes) else json.dumps(body, default=str).encode()
            content, headers = sign(signing_key(secret_of("all")), raw)
            request = case.as_transport_kwargs(base_url=served.url)
            options = {"params": request["params"], "content": content, "headers": headers}
            answer = api.request(case.method, request["url"], **options)
            assert answer.status_code < 500, (case.path, body)
            answers.add((case.path, answer.status_code))

        fuzz()
    assert {
        (path, code) for path in ("/v1/events", "/v1/orders/check") for code in (200, 422)
    } <= answers
