"""The Python API keeps all that each record in ``released`` lists. More may be added, and no number is pinned.

``tests/qgis/record_release.py`` makes a record from the code of its release. A record is never rewritten.
"""

import json
from functools import cache

import pytest
import python_api
from spatial_conformal import core

today = cache(python_api.describe)


@pytest.fixture(params=python_api.CALLS_SINCE)
def released(request):
    return json.loads((python_api.RECORDS / f"{request.param}.json").read_text())


def test_names_are_exported_and_can_be_imported_from_their_modules(released):
    assert released["homes"].keys() <= set(core.__all__)
    for name, module in released["homes"].items():
        assert python_api.exported(f"{module}.{name}") is getattr(core, name)


def test_errors_can_be_caught_as_before(released):
    for name, bases in released.get("errors", {}).items():
        assert set(bases) <= set(today()["errors"][name])


def by_position(parameters):
    return parameters[: next((at for at, each in enumerate(parameters) if each.startswith("*")), None)]


def test_parameters_keep_their_names_positions_and_defaults(released):
    signatures = python_api.signatures()
    for name, before in released["signatures"].items():
        now = signatures[name]
        assert by_position(now)[: len(by_position(before))] == by_position(before), name
        assert set(before) - {"*"} <= set(now), name
        assert [each for each in now if each not in before and "=" not in each and "*" not in each] == [], name


@pytest.mark.parametrize("part", ["settings", "results"])
def test_default_settings_and_what_the_documented_calls_return(released, part):
    assert {key: today()[part].get(key) for key in released[part]} == released[part]
