"""From a zip, a clone or a wheel to a result, with pip reading a local folder of wheels."""

import configparser
import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from helpers import LOCAL, MEUSE, ROOT, Profile, cells, table

JOB = {
    "INPUT": MEUSE / "meuse.geojson",
    "TARGET": "zinc",
    "CELL_SIZE": 100,
    "OUTPUT": "p.gpkg",
    "WIDTH_RASTER": "w.tif",
    "REPORT": "r.html",
}


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *map(str, arguments)], env=os.environ | LOCAL, check=True)


def check_main_job(profile):
    status, printed = profile.run("lscp", **JOB)
    assert status == 0, printed
    assert 130 < sum(table(profile.folder / "p.gpkg")["pi_covered"]) < 150
    assert (cells(profile.folder / "w.tif") > 0).all()


def installed(profile):
    return {
        path.name.split("-")[0] for path in profile.folder.glob("profiles/default/spatial_conformal/**/*.dist-info")
    }


@pytest.fixture
def repository(tmp_path):
    """The working tree as a git repository, whether or not this checkout is one."""
    folder = shutil.copytree(ROOT, tmp_path / "any name", ignore=shutil.ignore_patterns(".git", "dist", "demo-output"))
    for command in ("init -q", "add -A", "-c user.name=test -c user.email=test@localhost commit -qm snapshot"):
        subprocess.run(["git", *command.split()], cwd=folder, check=True)
    return folder


def test_the_zip_in_a_new_profile_sets_itself_up_and_runs(tmp_path):
    options = ["--output", tmp_path, "--tracker", "https://example.org/a%20b", "--email", "maps@example.org"]
    subprocess.run([sys.executable, ROOT / "scripts" / "build_zip.py", *options], check=True)
    profile = Profile(tmp_path / "qgis", linked=False, packages=False)
    (path,) = tmp_path.glob("spatial_conformal-*.zip")
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        archive.extractall(profile.plugins)
    assert {name.split("/")[0] for name in names} == {"spatial_conformal"}
    assert "spatial_conformal/LICENSE" in names
    assert not [name for name in names if any(part in name for part in ("/tests/", "/scripts/", ".pyc", "/."))]
    metadata = configparser.ConfigParser()
    metadata.read(profile.plugins / "spatial_conformal" / "metadata.txt")
    assert metadata["general"]["tracker"] == "https://example.org/a%20b"
    assert metadata["general"]["email"] == "maps@example.org"
    assert "repository" not in metadata["general"]

    status, printed = profile.run("lscp", **JOB, CALIBRATION="split")
    assert status != 0
    assert "is not installed" in printed
    assert "spatialconformal:setup" in printed
    assert "Traceback" not in printed
    assert installed(profile) == set()

    profile.env |= LOCAL
    status, printed = profile.run("setup")
    assert status == 0, printed
    assert "ready to use" in printed  # In the process that installed them, so without a restart.
    assert "quantile_forest" in installed(profile)
    assert not {"numpy", "scipy", "matplotlib", "jinja2"} & installed(profile)
    check_main_job(profile)
    assert profile.run("lscp", **JOB, CALIBRATION="split", MODEL="knn", NEIGHBORS=5)[0] == 0


@pytest.mark.parametrize(
    ("options", "words"), [([], "plugin.py:1: Base64 High Entropy String"), (["--email", "nobody"], "one address")]
)
def test_no_zip_is_built_that_the_plugin_repository_would_block(options, words, repository):
    plugin = repository / "plugin.py"
    plugin.write_text('KEY = "Processing/Configuration/RESULTS_GROUP_NAME"\n' + plugin.read_text())
    done = subprocess.run([sys.executable, repository / "scripts" / "build_zip.py", *options], capture_output=True)
    assert done.returncode
    assert words in done.stderr.decode()
    assert not (repository / "dist").exists()


def test_a_clone_sets_itself_up_around_an_older_scikit_learn(tmp_path, repository):
    profile = Profile(tmp_path / "qgis", linked=False)
    subprocess.run(["git", "clone", "-q", repository.as_uri(), profile.plugins / "spatial_conformal"], check=True)
    pip("install", "--target", tmp_path / "old", "--no-deps", "scikit-learn<1.6")
    pip("install", "--target", tmp_path / "old", "joblib", "threadpoolctl")
    profile.env |= LOCAL | {"PYTHONPATH": str(tmp_path / "old")}
    status, printed = profile.run("setup")
    assert status == 0, printed
    assert "scikit-learn 1.5" in printed
    assert "scikit_learn" not in installed(profile)
    check_main_job(profile)


#: Has compiled modules in the profile refused as macOS refuses them, by the programs that ``{by}`` picks.
REFUSAL = """
import sys

class Signatures:
    def find_spec(self, name, path=None, target=None):
        if name in ("sklearn.tree._tree", "quantile_forest._quantile_forest_fast"):
            raise ImportError("mapping process and mapped file (non-platform) have different Team IDs")

if {by}:
    sys.meta_path.insert(0, Signatures())
"""


@pytest.mark.parametrize("qgis_loads_them", [True, False])
def test_wheels_that_only_qgis_may_load_are_tried_inside_qgis(qgis_loads_them, tmp_path):
    profile, child = Profile(tmp_path / "qgis", packages=False), "'-c' in getattr(sys, 'orig_argv', ())"
    (tmp_path / "sitecustomize.py").write_text(REFUSAL.format(by=child if qgis_loads_them else True))
    profile.env |= LOCAL | {"PYTHONPATH": str(tmp_path)}
    status, printed = profile.run("setup")
    assert "different Team IDs" in printed
    assert (status == 0) == ("ready to use" in printed) == qgis_loads_them, printed
    if qgis_loads_them:
        assert {"scikit_learn", "quantile_forest"} <= installed(profile)
    else:
        assert installed(profile) == set()


def test_pip_gives_the_core_without_qgis(tmp_path, repository):
    pip("install", "--no-deps", "--target", tmp_path / "site", f"git+{repository.as_uri()}")
    script = (
        "import sys; sys.modules.update(qgis=None, osgeo=None, PyQt5=None)\n"
        "from spatial_conformal import core\n"
        "coords, y, x = core.simulate(1, 400)\n"
        "found = core.SpatialConformal().fit(coords[:200], y[:200], x[:200]).predict_interval(coords[200:], x[200:])\n"
        "print(core.__file__, ((found.lower <= y[200:]) & (y[200:] <= found.upper)).mean(), sep='\\n')"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    where, coverage = subprocess.check_output(
        [sys.executable, "-c", script], env=environment, cwd=tmp_path, text=True
    ).splitlines()
    assert where.startswith(str(tmp_path / "site"))
    assert float(coverage) > 0.83


def test_without_matplotlib_and_quantile_forest_only_split_is_missing(tmp_path):
    profile = Profile(tmp_path / "qgis")
    for name in ("matplotlib", "quantile_forest"):
        (tmp_path / f"{name}.py").write_text("raise ImportError('not in this QGIS')")
    profile.env["PYTHONPATH"] = os.pathsep.join([str(tmp_path), profile.env["PYTHONPATH"]])
    check_main_job(profile)
    page = (profile.folder / "r.html").read_text()
    assert page.count("<img") >= 5

    for algorithm in ("lscp", "compare"):
        status, printed = profile.run(algorithm, INPUT=JOB["INPUT"], TARGET="zinc", CALIBRATION="split")
        assert status != 0
        assert "cannot use CALIBRATION=split" in printed
        assert "Reading the points" not in printed

    profile.env |= LOCAL | {"PIP_FIND_LINKS": str(tmp_path)}
    status, printed = profile.run("setup")
    assert status == 0, printed
    assert all(words in printed for words in ("not with split calibration", "ready to use"))
