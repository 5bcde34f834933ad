"""Record a release for the compatibility tests: ``scripts/test tests/qgis/record_release.py`` on its code.

First add what is new in it to ``RUNS_SINCE`` in ``released_runs.py``, and to ``CALLS_SINCE`` in ``python_api.py``.
"""

import configparser
import json

import interface
from helpers import ROOT
from released_runs import RUNS_SINCE, outcome


def _text(value, depth, indent=""):
    """Return JSON with one line for each entry at this depth."""
    if not depth or not isinstance(value, dict):
        return json.dumps(value)
    lines = [f"{indent} {json.dumps(key)}: {_text(item, depth - 1, indent + ' ')}" for key, item in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def test_record_this_release(tmp_path_factory, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tests" / "core")
    import python_api

    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    version = metadata["general"]["version"]
    releases = list(RUNS_SINCE)
    releases = releases[: releases.index(version) + 1]
    runs = [name for release in releases for name in RUNS_SINCE[release]]
    records = {
        python_api.RECORDS / f"{version}.json": _text(python_api.describe(releases), 2),
        interface.RECORDS / f"{version}-algorithms.json": _text(interface.algorithms(), 3),
        interface.RECORDS / f"{version}-runs.json": _text(
            {name: outcome(name, tmp_path_factory.mktemp("run")) for name in runs}, 2
        ),
    }
    assert not any(path.exists() for path in records), "A record is never rewritten."
    for path, text in records.items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text + "\n")
