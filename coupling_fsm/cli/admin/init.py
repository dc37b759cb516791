"""`init`: a folder to start from."""

import json
import os
import textwrap
from pathlib import Path
from string import Template
from typing import Annotated

from typer import Argument, Option

from coupling_fsm.cli.options import RulebookName, rulebook_from
from coupling_fsm.cli.output import say
from coupling_fsm.config.fields import new_secret, new_token
from coupling_fsm.errors import InputError, Problem
from coupling_fsm.rulebook.loading.layers import PRESENT_RULEBOOK, shipped_rulebooks

_STARTERS = Path(__file__).parent / "starters"
_OWNER_ONLY = 0o600


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where the files go.")],
    rulebook: RulebookName = None,
    with_partners: Annotated[
        bool, Option("--with-partners", help="Begin with every feed connected, as for a trial.")
    ] = False,
) -> None:
    """Write a first config and a participant list.

    The config has comments, and fresh secrets.

    It names today's rulebook unless you give another. Example: `coupling-fsm init desk`
    """
    rulebook = rulebook or PRESENT_RULEBOOK
    book, shipped = rulebook_from(rulebook), shipped_rulebooks()
    is_own = rulebook not in shipped
    values = {
        "rulebook": json.dumps(os.path.relpath(rulebook, folder)) if is_own else book.name,
        "shipped": ", ".join(shipped),
        "auctions": ", ".join(book.auctions),
        "a_decoupling": ", ".join(book.decoupling_messages[:1]),
        "participants": "\n".join(
            f"{code}-trader@example.org,An example,+386 1 000 00 00,{code},"
            for code in book.languages
        ),
        "tso_secret": new_secret(),
        "coupling_secret": new_secret(),
        "trading_secret": new_secret(),
        "metrics_token": new_token(),
        "trading_token": new_token(),
    }
    partners = Template((_STARTERS / "partners.yaml").read_text("utf-8")).substitute(values)
    values["partners"] = (
        partners if with_partners else textwrap.indent(partners, "# ")
    ).rstrip() + "\n"
    starters = [_STARTERS / "config.yaml", _STARTERS / "participants.csv"]
    for starter in starters:
        if (folder / starter.name).exists():
            fix = "Choose another folder. Nothing was changed."
            raise InputError(Problem("exists already", fix, str(folder / starter.name)))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for starter in starters:
            text = Template(starter.read_text("utf-8")).substitute(values)
            (folder / starter.name).touch(_OWNER_ONLY)
            (folder / starter.name).write_text(text, "utf-8")
            say(f"Wrote {folder / starter.name}")
    except OSError as error:
        cause = f"cannot be written to: {error.strerror}"
        raise InputError(Problem(cause, "Choose another folder.", str(folder))) from None
    say(f"Set your relay and addresses, then run: coupling-fsm check -c {folder / 'config.yaml'}")
    if not with_partners:
        say(
            "No feed is connected yet, so each day runs by exception. See `partners` in the config."
        )
