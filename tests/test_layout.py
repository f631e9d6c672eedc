"""The folders stay small and installed, and a name means one thing."""

import ast
import tomllib
from collections import Counter
from pathlib import Path

from undercount.estimators.methods.registry import ESTIMATORS
from undercount.flows.steps.versions import PACKAGES

ROOT = Path(__file__).parents[1]
MODULES = [path for package in PACKAGES for path in sorted((ROOT / package).rglob("*.py"))]


def nodes(path, kind):
    return [node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, kind)]


def test_every_folder_is_installed():
    """Setuptools leaves an unlisted package out of the wheel without a word."""
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    folders = {".".join(["undercount", *path.relative_to(ROOT).parent.parts]) for path in MODULES}
    assert set(settings["tool"]["setuptools"]["packages"]) == folders


def test_no_folder_is_a_pile():
    sizes = Counter(path.parent for path in MODULES if not path.name.startswith("__"))
    assert {folder: size for folder, size in sizes.items() if size > 13} == {}


def test_no_two_classes_share_a_name():
    names = Counter(node.name for path in MODULES for node in nodes(path, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_code_singles_out_an_estimator_by_its_name():
    naming = {
        path.relative_to(ROOT).as_posix()
        for path in MODULES
        if any(node.value in ESTIMATORS for node in nodes(path, ast.Constant))
    }
    assert naming == {
        "estimators/methods/registry.py",
        "data_contracts/vocabulary/options.py",  # the defaults
        "estimators/simulation/zult_2025.py",  # those that the paper compares
        # In these, "carried" is a column of the interactions, or a key of JSON.
        "estimators/plots/series.py",
        "flows/cli/commands/run.py",
        "publishing/comparison/recomputed_files.py",
        "publishing/reports/carried_section.py",
    }
