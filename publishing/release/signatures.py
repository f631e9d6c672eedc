"""Detached signatures of a manifest, made and verified by OpenSSH.

The manifest holds the checksum of every other file, so its signature covers the release.
"""

import subprocess
from datetime import datetime
from pathlib import Path

from undercount.publishing.errors import ReleaseError
from undercount.publishing.release import manifest
from undercount.publishing.release.reader import Release

NAMESPACE = "undercount"


def signature_file(release: Release) -> Path:
    """Beside the folder, which never changes."""
    return release.folder.resolve().parent / f"{release.number:04d}.sig"


def sign(release: Release, key: Path) -> bytes:
    signed = _keygen(release, "sign", "-f", key, "-n", NAMESPACE)
    if signed.returncode:
        raise ReleaseError(
            f"{key} could not sign: {_said(signed)} Name a private key in OpenSSH's form, such as "
            "`ssh-keygen -t ed25519` makes, that only you can read. Nothing was approved."
        )
    return signed.stdout


def signer(release: Release, signers: Path) -> tuple[str | None, str]:
    """Who among the allowed `signers` signed the release, or else why nobody did."""
    signers.read_bytes()  # a list that cannot be read is wrong input, and no finding
    signature = signature_file(release)
    if not signature.is_file():
        return None, f"there is no signature {signature.name} beside the release"
    # A key that has expired since still vouches for the releases of its day.
    day = datetime.fromisoformat(release.manifest.time).astimezone()
    known = "-f", signers, "-s", signature, f"-Overify-time={day:%Y%m%d%H%M%S}"
    names = _keygen(release, "find-principals", *known).stdout.decode(errors="replace").splitlines()
    for name in filter(None, names):
        if not _keygen(release, "verify", *known, "-n", NAMESPACE, "-I", name).returncode:
            return name, ""
    if any(names):
        return None, "the signature is not that of this manifest"
    return None, f"the signature is by no key in {signers}"


def _keygen(release: Release, *arguments: str | Path) -> subprocess.CompletedProcess[bytes]:
    with (release.folder / manifest.NAME).open("rb") as signed:
        try:
            command = ["ssh-keygen", "-Y", *map(str, arguments)]
            return subprocess.run(command, stdin=signed, capture_output=True, check=False)
        except FileNotFoundError:
            raise ReleaseError(
                "Signatures need the program ssh-keygen, of OpenSSH 8.7 or later. Install it: on "
                "Debian it is in openssh-client, and Windows has it as an optional feature."
            ) from None


def _said(process: subprocess.CompletedProcess[bytes]) -> str:
    last = process.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    return f"{last.rstrip('.')}."
