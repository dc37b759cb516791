"""Work whose result is the same in hundreds of tests, done once in each process.

Anything that a test has changed is worked out afresh, and so is everything in a `ServeProcess`.
"""

import importlib
import pkgutil
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from functools import partial
from unittest import mock

import chardet
import jinja2
import sqlalchemy as sa

from coupling_fsm import cli
from coupling_fsm.notify.samples import check_templates
from coupling_fsm.resources import TIMELINES
from coupling_fsm.rulebook.loading import load_rulebook
from coupling_fsm.web.openapi import _schema_of, of_events
from coupling_fsm.wording.render import new_sandbox

_SMALL_FILE_BYTES = 2**16

# Every command is loaded before any freeze, or a module could keep freezegun's classes for good.
for _module in pkgutil.walk_packages(cli.__path__, f"{cli.__name__}."):
    importlib.import_module(_module.name)


@contextmanager
def taken():
    compiled = jinja2.MemcachedBytecodeCache(_Memory())
    checked, schema_of = _once(check_templates, _shipped_templates), _once(_schema_of, _themselves)
    replacements = {
        "coupling_fsm.rulebook.loading.load_rulebook": _once(load_rulebook, _a_shipped_path),
        "coupling_fsm.serving.check_templates": checked,
        "coupling_fsm.cli.admin.check.check_templates": checked,
        "coupling_fsm.web.openapi._schema_of": lambda *of: deepcopy(schema_of(*of)),
        # A search in several processes takes more work in all, and the tests use every core.
        "coupling_fsm.verify.verdict._PROCESSES": 1,
        # freezegun would sort the names of every module at each freeze, to see which have changed.
        "freezegun.api._get_module_attributes_hash": lambda it: (id(it), len(vars(it))),
        "coupling_fsm.web.openapi.of_events": _once(of_events, _digests),
        "sqlalchemy.create_engine": partial(
            sa.create_engine, execution_options={"compiled_cache": _Statements()}
        ),
        "chardet.detect": _once(chardet.detect, _a_small_file),
        "coupling_fsm.wording.render.new_sandbox": lambda source_of: new_sandbox(source_of).overlay(
            bytecode_cache=compiled
        ),
    }
    with ExitStack() as patches:
        for name, replacement in replacements.items():
            patches.enter_context(mock.patch(name, replacement))
        yield


def _once(work, key_of):
    """Remember each result under its key. With no key, the work is done each time."""
    results = {}

    def remembering(*arguments, **options):
        if not (key := key_of(*arguments, **options)):
            return work(*arguments, **options)
        if key not in results:
            results[key] = work(*arguments, **options)
        return results[key]

    return remembering


def _themselves(*arguments):
    return arguments


def _a_shipped_path(path):
    return path.is_relative_to(TIMELINES) and path


def _shipped_templates(rulebook, renderer):
    is_shipped = all(each.is_relative_to(TIMELINES.parent) for each in renderer.folders)
    return is_shipped and rulebook.digest


def _digests(rulebooks):
    return rulebooks.first.digest, *((day, each.digest) for day, each in rulebooks.later)


def _a_small_file(raw, **options):
    return len(raw) < _SMALL_FILE_BYTES and (raw, repr(options))


class _Memory(dict):
    set = dict.__setitem__


class _Statements(dict):
    """Compiled SQL for all engines. SQLAlchemy begins each key with one engine's own dialect."""

    def get(self, key):
        return super().get((key[0].name, *key[1:]))

    def __setitem__(self, key, compiled):
        super().__setitem__((key[0].name, *key[1:]), compiled)
