"""The manual matches the product: its reference, its links and its commands."""

import os
import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, Profile, cells

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
AUTOMATION = (ROOT / "docs" / "automation.md").read_text()


def test_the_parameter_reference_is_current():
    page = runpy.run_path(str(ROOT / "scripts" / "parameter_reference.py"))["page"]()
    assert (ROOT / "docs" / "parameters.md").read_text() == page, "Run scripts/reference."


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_python_example_runs():
    (example,) = [code for code in re.findall(r"```python\n(.*?)```", AUTOMATION, re.DOTALL) if "core import" in code]
    printed = subprocess.check_output([sys.executable, "-c", example], text=True)
    assert float(printed) == pytest.approx(0.9, abs=0.04)


def test_the_shell_examples_run_and_the_mosaic_equals_the_single_run(tmp_path):
    profile = Profile(tmp_path)
    (tmp_path / "resources").symlink_to(ROOT / "resources")
    (tmp_path / "qgis_process").symlink_to(os.environ["QGIS_PROCESS"])
    script = "\n".join(re.findall(r"```sh\n(.*?)```", AUTOMATION, re.DOTALL))
    environment = profile.env | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "HOME": str(tmp_path)}
    done = subprocess.run(["bash", "-euc", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    np.testing.assert_array_equal(cells(tmp_path / "mosaic.vrt"), cells(tmp_path / "width.tif"))
    assert (tmp_path / "areas.gpkg").exists()
