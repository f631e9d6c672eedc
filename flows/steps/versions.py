"""Which code and libraries are running."""

import hashlib
import platform
from functools import cache
from importlib import metadata, resources
from pathlib import Path

PACKAGES = ("data_contracts", "estimators", "flows", "publishing", "sql")
SOURCE_SUFFIXES = {".py", ".sql", ".json", ".toml", ".csv", ".html", ".css"}

# These read, link or fit, so another version of one can move a figure.
NUMERICAL = (
    "duckdb",
    "formulaic",
    "numpy",
    "pandas",
    "pyarrow",
    "pyreadstat",
    "python-calamine",
    "scipy",
    "statsmodels",
    "xlrd",
)
OTHERS = ("great-expectations", "jinja2", "matplotlib", "prefect", "pydantic", "xlsxwriter")


@cache
def code_digest() -> str:
    """One SHA-256 over the product's source, the same however and wherever it was installed."""
    digest = hashlib.sha256()
    for package in PACKAGES:
        root = Path(str(resources.files(f"undercount.{package}")))
        files = {path.relative_to(root).as_posix(): path for path in root.rglob("*")}
        for name, path in sorted(files.items()):
            if path.suffix in SOURCE_SUFFIXES:
                content = path.read_bytes().replace(b"\r\n", b"\n")  # as git writes on Windows
                digest.update(f"{package}/{name}\0".encode() + hashlib.sha256(content).digest())
    return digest.hexdigest()


def numerical_versions() -> dict[str, str]:
    """The part of a year's fingerprint that comes from the installation."""
    return {"code": code_digest()} | {name: _version(name) for name in NUMERICAL}


def all_versions() -> dict[str, str]:
    """What a manifest records."""
    product = {"undercount": _version("undercount"), "python": platform.python_version()}
    return product | numerical_versions() | {name: _version(name) for name in OTHERS}


@cache
def _version(name: str) -> str:
    return metadata.version(name)
