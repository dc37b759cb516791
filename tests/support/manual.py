"""The examples in the docs, so that tests can run them."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]


def save_files(page, folder):
    """Each block whose first line is a comment with a file's name."""
    for language in ("yaml", "jinja", "python", "toml"):
        for block in blocks(page, language):
            if name := re.match(r"\{?# (\S+\.\w+)\s", block):
                (folder / name[1]).parent.mkdir(parents=True, exist_ok=True)
                (folder / name[1]).write_text(block, "utf-8")


def commands(page):
    """The arguments of each `coupling-fsm` in its shell blocks."""
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    return [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("coupling-fsm ")
    ]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text("utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
