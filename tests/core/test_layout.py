"""Imports run one way between the folders of ``core`` and of ``algorithms``, and a class's name has one meaning."""

import ast
from collections import Counter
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
ALGORITHMS = CORE.with_name("algorithms")
#: The same for ``algorithms``, where everything is named.
ALGORITHM_LAYERS = (
    {"__init__", "i18n", "metadata"},
    {"run"},
    {"packages"},
    {"gis"},
    {"outputs"},
    {"survey"},
    {"study"},
    {"mapping"},
    {"base", "parameters"},
    {"questions"},
    {"maps"},
    {"tools"},
    {"provider"},
    {"desktop"},
)


def layer(name, layers=LAYERS):
    return next((number for number, names in enumerate(layers) if name in names), len(layers))


def nodes(folder):
    for path in folder.rglob("*.py"):
        parts = path.relative_to(folder).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield parts, node


def imports(folder=CORE):
    """Yield the path of each module, with the first part of each path that it imports from the same folder."""
    for parts, node in nodes(folder):
        if isinstance(node, ast.ImportFrom) and node.level > len(parts):
            assert folder == ALGORITHMS and node.module.startswith("core"), f"{parts} reaches outside {folder.name}"
        elif isinstance(node, ast.ImportFrom) and node.level:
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


def test_a_folder_of_algorithms_imports_only_from_those_below_it():
    found = list(imports(ALGORITHMS))
    assert (("questions", "asking"), "mapping") in found
    assert {parts[0] for parts, _ in nodes(ALGORITHMS)} == set().union(*ALGORITHM_LAYERS)
    upward = [pair for pair in found if layer(pair[1], ALGORITHM_LAYERS) > layer(pair[0][0], ALGORITHM_LAYERS)]
    assert upward == []


def test_only_the_mapping_folder_fits_or_judges_a_map():
    calls = [(parts, node.func) for parts, node in nodes(ALGORITHMS) if isinstance(node, ast.Call)]
    steps = {"SpatialConformal", "Findings", "held_out", "assess", "predict_interval", "predict_areas"}
    named = [(parts[0], getattr(called, "attr", None) or getattr(called, "id", None)) for parts, called in calls]
    assert {(folder, name) for folder, name in named if name in steps} == {("mapping", name) for name in steps}


def test_no_two_classes_have_one_name():
    classes = (node for folder in (CORE, ALGORITHMS) for _, node in nodes(folder) if isinstance(node, ast.ClassDef))
    counts = Counter(node.name.lstrip("_") for node in classes)
    assert counts["Survey"] == 1
    assert [name for name, count in counts.items() if count > 1] == []
