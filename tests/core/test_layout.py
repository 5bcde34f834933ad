"""Imports run one way between the core's folders."""

import ast
from pathlib import Path

import spatial_conformal.core

CORE = Path(spatial_conformal.core.__file__).parent
#: Each layer may import those before it. Modules at the top that are not named here come last.
LAYERS = (
    {"arrays", "catalog", "errors", "intervals", "products", "progress", "settings", "size_caps", "tuning"},
    {"parsing"},
    {"geometry"},
    {"inputs"},
    {"process"},
    {"models"},
    {"calibration"},
    {"methods"},
    {"lattice"},
    {"joint"},
    {"fit"},
    {"decisions"},
    {"report"},
)


def layer(name):
    return next((number for number, names in enumerate(LAYERS) if name in names), len(LAYERS))


def imports():
    for path in CORE.rglob("*.py"):
        parts = path.relative_to(CORE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                assert node.level <= len(parts), f"{path} reaches outside the core"
                for alias in node.names:
                    yield parts, [*parts[: -node.level], *(node.module or alias.name).split(".")][0]


def test_decisions_do_not_read_the_insides_of_a_fit():
    decisions = [target for parts, target in imports() if parts[0] == "decisions"]
    assert "fit" in decisions
    assert not {"methods", "models", "process"} & set(decisions)
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (CORE / "decisions").glob("*.py")]
    read = {node.attr for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    assert not {"method", "sample", "scales"} & read


def test_a_folder_imports_only_from_those_below_it():
    found = list(imports())
    assert (("methods", "lscp", "cross"), "calibration") in found
    assert [(parts, target) for parts, target in found if layer(target) > layer(parts[0])] == []
