"""An earlier release of the product, taken from git, to be run beside this one."""

import compileall
import io
import subprocess
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

COMMIT = "60fec6e"
_START = "import sys; sys.path.insert(0, {!r}); from coupling_fsm.cli.app import main; main()"


def extract(folder: Path | str, *paths: str) -> None:
    command = ["git", "-C", str(Path(__file__).parents[2]), "archive", COMMIT, *paths]
    archive = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


@contextmanager
def unpacked() -> Iterator[tuple[str, ...]]:
    """The arguments with which Python runs its command line."""
    with TemporaryDirectory() as folder:
        extract(folder)
        compileall.compile_dir(Path(folder, "coupling_fsm"), quiet=1)
        yield "-c", _START.format(folder)
