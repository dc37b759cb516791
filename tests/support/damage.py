"""Good files with random harm done to them, for fuzzing the readers."""

import re

from hypothesis import strategies as st

_NASTY = [
    *(b"", b"0", b"-1", b"9" * 30, b"1e9", b"P99Y", b"PT1S", b"P1M", b"2199-12-31T23:00Z"),
    *(b"<", b">", b'"', b"&", b"@", b";", b",", b"\n", b"\t", b"\0", b"\xff", "č".encode()),
]


@st.composite
def damaged(draw, *originals):
    pieces = re.split(rb"([<>,;\n])", draw(st.sampled_from(originals)))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(pieces) - 1))
        other = st.sampled_from(_NASTY) | st.sampled_from(pieces) | st.binary(max_size=4)
        pieces[start : start + draw(st.sampled_from([0, 1, 1, 1, 12]))] = [draw(other)]
    return b"".join(pieces)
