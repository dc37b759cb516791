"""A wall clock that jumps under real processes, while their monotonic clock runs on."""

import tempfile
from pathlib import Path

from tests.support.setup import lacking

HOW_TO_GET_IT = "These tests need libfaketime (Debian: apt-get install faketime)."


class WallClock:
    def __enter__(self):
        library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
        self._folder = tempfile.TemporaryDirectory()
        Path(self._folder.name).chmod(0o755)  # PostgreSQL may run as another user.
        self._file = Path(self._folder.name, "offset")
        self.set(0)
        self.environment = {
            "LD_PRELOAD": str(library or lacking(HOW_TO_GET_IT)),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
        }
        return self

    def __exit__(self, *_):
        self._folder.cleanup()

    def set(self, seconds_ahead):
        new = self._file.with_suffix(".new")
        new.write_text(f"{seconds_ahead:+.3f}\n")
        new.chmod(0o644)
        new.replace(self._file)
