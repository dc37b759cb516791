"""Copies of a rulebook, with changes."""

import shutil


def copy_of(rulebook, folder):
    return shutil.copytree(rulebook.folders[0], folder / "ours")


def edit(path, old, new):
    """Returns the line on which the new text ends."""
    before, found, after = path.read_text("utf-8").partition(old)
    assert found
    path.write_text(before + new + after, "utf-8")
    return (before + new).count("\n") + 1


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return folder
