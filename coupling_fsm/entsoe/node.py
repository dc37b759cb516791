"""An element of a document, whatever the version of its schema."""

from dataclasses import dataclass

from coupling_fsm.entsoe.reasons import Code, Rejection
from coupling_fsm.errors import quoted
from coupling_fsm.parsing.xml_text import Element


@dataclass(frozen=True)
class Node:
    """An XML element whose children are found by their local names.

    Versions differ in their namespace, and some elements go by several `names`.
    """

    element: Element
    file: str

    @property
    def name(self) -> str:
        return str(self.element.tag).rpartition("}")[2]

    @property
    def text(self) -> str:
        return (self.element.text or "").strip()

    def all(self, *names: str) -> list["Node"]:
        found = self.element.iterchildren(*(f"{{*}}{name}" for name in names))
        return [Node(element, self.file) for element in found]

    def maybe(self, *names: str) -> "Node | None":
        found = self.all(*names)
        if len(found) > 1:
            raise found[1].error(f"{self.name} has a second {found[1].name}", "Keep one.")
        return found[0] if found else None

    def one(self, name: str, code: Code = Code.CANNOT_BE_PROCESSED) -> "Node":
        if not (found := self.maybe(name)):
            raise self.error(f"{self.name} has no {name}", f"Add <{name}>.", code)
        return found

    def text_of(self, *names: str) -> str | None:
        return (found.text or None) if (found := self.maybe(*names)) else None

    def ordinal(self, code: Code = Code.CANNOT_BE_PROCESSED) -> int:
        digits = self.text.removeprefix("+")
        if not (digits.isascii() and digits.isdecimal() and len(digits) < 10 and int(digits)):
            cause = f"the {self.name} {quoted(self.text)} is not a whole number from 1"
            raise self.error(cause, "Count from 1.", code)
        return int(digits)

    def error(self, cause: str, fix: str, code: Code = Code.CANNOT_BE_PROCESSED) -> Rejection:
        return Rejection(code, cause, fix, self.file, self.element.sourceline)
