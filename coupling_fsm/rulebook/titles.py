"""Titles: a thing's name in plain words, in each language."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import BeforeValidator, Field

ENGLISH = "en"


def by_language(value: object) -> object:
    return {ENGLISH: value} if isinstance(value, str) else value


Title = Annotated[
    dict[str, Annotated[str, Field(min_length=1, max_length=200)]],
    BeforeValidator(by_language),
    Field(default_factory=dict),
]
"""A text for each language, or one text for all."""


def in_language(title: Mapping[str, str], language: str = ENGLISH, default: str = "") -> str:
    return title.get(language) or title.get(ENGLISH) or next(iter(title.values()), default)
