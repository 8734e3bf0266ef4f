"""Imports run one way."""

import ast
from pathlib import Path

import symssm

LAYERS = [
    "__main__",
    "cli",
    "gallery",
    "ssm",
    "forced",
    "backbone",
    "codegen",
    "checks",
    "manifold",
    "full_system",
    "plotting",
    "typeset",
    "storage",
    "tidy",
    "expansion",
    "spectrum",
    "arithmetic",
    "arguments",
    "model",
    "types",
    "progress",
    "errors",
]
ROOT = Path(symssm.__file__).parent


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_never_run_up_the_layers():
    upward = []
    for path in set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"}:
        own = LAYERS.index(Path(path.relative_to(ROOT).parts[0]).stem)
        names = (name.split(".") for name in imported(path) if name.startswith("symssm."))
        upward += [(path.name, name) for name in names if name[1] in LAYERS[:own]]
    assert upward == []
