"""A partner's `folder`: where it delivers files, and what the documents there are for."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, model_validator

from coupling_fsm.config.fields import LocalPath
from coupling_fsm.errors import Mistake, quoted
from coupling_fsm.parsing.fields import StrictModel, one_of

DONE, REFUSED = "done", "refused"


def _subfolder(name: str) -> str:
    parts = Path(name).parts
    if not parts or any(p.startswith((".", "/")) or p.casefold() in (DONE, REFUSED) for p in parts):
        fix = f"Name one inside the folder that is not hidden, `{DONE}` or `{REFUSED}`."
        raise Mistake(f"{quoted(name)} cannot be a subfolder", fix)
    return name


class Purpose(StrictModel):
    """What a document cannot say of itself. A request gives the same in its query."""

    auction: str | None = None
    results: Annotated[str, one_of("kind of results", "preliminary", "final")] | None = None
    source: str | None = None


class Folder(Purpose):
    """The folder and its subfolders. A subfolder has the folder's keys unless it gives its own."""

    path: LocalPath
    subfolders: dict[Annotated[str, AfterValidator(_subfolder)], Purpose] = Field(
        default_factory=dict
    )

    @property
    def places(self) -> dict[Path, dict[str, str]]:
        """Each directory that is read, with the query that its documents get."""
        own = self.model_dump(include=set(Purpose.model_fields), exclude_none=True)
        inner = {name: each.model_dump(exclude_none=True) for name, each in self.subfolders.items()}
        return {self.path: own} | {self.path / name: own | query for name, query in inner.items()}

    @model_validator(mode="wrap")
    @classmethod
    def _a_path_will_do(cls, data: Any, validate: Any) -> Any:
        return validate({"path": data} if isinstance(data, str) else data)
