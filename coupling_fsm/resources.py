"""Locates the shipped rulebooks and templates."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
# A wheel carries them inside the package; a checkout has them at its top.
_ROOT = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent

TIMELINES = _ROOT / "timelines"
MESSAGE_TEMPLATES = _ROOT / "message_templates"
