import pytest

from coupling_fsm.errors import InputError
from coupling_fsm.parsing.yaml_file import read_yaml

LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(30))


def test_scalars_stay_as_they_were_written(tmp_path):
    (tmp_path / "f.yaml").write_text("on: NO\nat: 12:40\nprice: 1500.10\nnothing:\n")
    assert read_yaml(tmp_path / "f.yaml").data == {
        "on": "NO",
        "at": "12:40",
        "price": "1500.10",
        "nothing": None,
    }


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"a: 1\n\tb: 2\n", "Indent with spaces"),
        (b"a: [1,\nb: 2\n", "not valid YAML"),
        (b"a: 1\n---\nb: 2\n", "a second YAML document"),
        (b"a: \x01\n", "control character"),
        (b"PK\x03\x04\x00\x00", "is not a text file"),
        (b"[" * 100 + b"]" * 100, "nested over"),
        (LAUGHS.encode(), "aliases expand"),
        (b"may_send: [*]\n", "not valid YAML"),
    ],
)
def test_a_broken_file_names_its_cause(tmp_path, content, cause):
    (tmp_path / "f.yaml").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_yaml(tmp_path / "f.yaml")


def test_no_break_spaces_from_a_pasted_page_are_spaces(tmp_path):
    (file := tmp_path / "pasted.yaml").write_text("a:\n\xa0\xa0-\xa0b:\xa0c\xa0d\n", "utf-8")
    assert read_yaml(file).data == {"a": [{"b": "c\xa0d"}]}
