"""What the process that `forking.py` copies has done already."""

import gc
from contextlib import ExitStack

import coupling_fsm.store.postgres  # noqa: F401
from coupling_fsm import serving
from coupling_fsm.rulebook.loading import load_named
from coupling_fsm.wording.render import Renderer
from tests.support import forking, shortcuts  # noqa: F401

_FOR_GOOD = ExitStack()
_FOR_GOOD.enter_context(shortcuts.taken())
_RULEBOOK = load_named("bsp-2021", None)
serving.check_templates(_RULEBOOK, Renderer(_RULEBOOK))
gc.freeze()
