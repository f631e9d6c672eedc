"""out/current: a copy of the public folder that is in force, for a web server to serve."""

import os
import shutil
from pathlib import Path

from undercount.publishing.release.manifest import checksums
from undercount.publishing.release.reader import Release

NAME, COPIES, _PUBLIC = "current", ".served", "public/"


def is_served(out: Path, release: Release | None) -> bool:
    return (out / NAME).is_dir() and checksums(out / NAME) == _files(release)


def serve(out: Path, release: Release | None) -> None:
    """Only the files of the manifest are copied. With no release in force, the folder is empty."""
    if is_served(out, release):
        return
    current, copies = out / NAME, out / COPIES
    copy = copies / ("b" if current.resolve().name == "a" else "a")
    shutil.rmtree(copy, ignore_errors=True)
    copy.mkdir(parents=True)
    for name in _files(release):
        assert release is not None
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(release.verified(_PUBLIC + name), copy / name)
    link, aside = copies / "link", copies / "old"
    link.unlink(missing_ok=True)
    try:  # a link is replaced in one step, so a reader never finds nothing, or a mixture
        os.symlink(Path(COPIES, copy.name), link, target_is_directory=True)
    except OSError:  # Windows and some network drives allow none
        link = copy
    if current.is_dir() and not current.is_symlink():
        shutil.rmtree(aside, ignore_errors=True)
        current.rename(aside)
    elif link is copy:
        current.unlink(missing_ok=True)
    link.replace(current)
    for other in copies.iterdir():
        if other != copy:
            shutil.rmtree(other, ignore_errors=True)


def _files(release: Release | None) -> dict[str, str]:
    stated = release.manifest.files if release else {}
    return {n.removeprefix(_PUBLIC): sha for n, sha in stated.items() if n.startswith(_PUBLIC)}
