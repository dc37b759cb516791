"""A list of texts as one parameter, so that 50,000 addresses cost one statement."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement


class _Items(FunctionElement[str]):
    name = "items"
    inherit_cache = True


@compiles(_Items)
def _as_sql(items: _Items, compiler: SQLCompiler, **options: Any) -> str:
    function = "json_each" if compiler.dialect.name == "sqlite" else "json_array_elements_text"
    return f"{function}({compiler.process(items.clauses, **options)})"


def each_of(parameter: str) -> sa.Select[str]:
    """A query that gives each text of the list that is passed under this name."""
    return sa.select(_Items(sa.bindparam(parameter, type_=sa.JSON)).table_valued("value").c.value)
