"""From a zip, a clone or a wheel to a result, with pip reading a local folder of wheels."""

import configparser
import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from helpers import MEUSE, ROOT, Profile, cells, table
from spatial_conformal.algorithms import dependencies
from spatial_conformal.algorithms.installer import Installer, find_python
from spatial_conformal.core import CancelledError, InputError

JOB = {
    "INPUT": MEUSE / "meuse.geojson",
    "TARGET": "zinc",
    "CELL_SIZE": 100,
    "OUTPUT": "p.gpkg",
    "WIDTH_RASTER": "w.tif",
    "REPORT": "r.html",
}
LOCAL = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": os.environ["TEST_WHEELS"], "PIP_CONFIG_FILE": os.devnull}


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *map(str, arguments)], env=os.environ | LOCAL, check=True)


def check_main_job(profile):
    status, printed = profile.run("lscp", **JOB)
    assert status == 0, printed
    assert 130 < sum(table(profile.folder / "p.gpkg")["pi_covered"]) < 150
    assert (cells(profile.folder / "w.tif") > 0).all()


def installed(profile):
    return {path.name.split("-")[0] for path in profile.folder.glob("profiles/default/spatial_conformal/*/*.dist-info")}


@pytest.fixture
def repository(tmp_path):
    """The working tree as a git repository, whether or not this checkout is one."""
    folder = shutil.copytree(ROOT, tmp_path / "any name", ignore=shutil.ignore_patterns(".git", "dist", "demo-output"))
    for command in ("init -q", "add -A", "-c user.name=test -c user.email=test@localhost commit -qm snapshot"):
        subprocess.run(["git", *command.split()], cwd=folder, check=True)
    return folder


def test_the_zip_in_a_new_profile_sets_itself_up_and_runs(tmp_path):
    options = ["--output", tmp_path, "--tracker", "https://example.org/a%20b"]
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
    assert "repository" not in metadata["general"]

    status, printed = profile.run("lscp", **JOB)
    assert status != 0
    assert "quantile-forest is not installed" in printed
    assert "spatialconformal:setup" in printed
    assert "Traceback" not in printed
    assert installed(profile) == set()

    profile.env |= LOCAL
    status, printed = profile.run("setup")
    assert status == 0, printed
    assert "ready to use" in printed  # In the process that installed them, so without a restart.
    assert "quantile_forest" in installed(profile)
    assert not {"numpy", "scipy"} & installed(profile)
    check_main_job(profile)


def test_a_clone_sets_itself_up_around_an_older_scikit_learn(tmp_path, repository):
    profile = Profile(tmp_path / "qgis", linked=False)
    subprocess.run(["git", "clone", "-q", repository.as_uri(), profile.plugins / "spatial_conformal"], check=True)
    pip(
        "install",
        "--target",
        tmp_path / "old",
        "--no-deps",
        "scikit-learn<1.6",
        "joblib",
        "threadpoolctl",
        "quantile-forest<1.4",
    )
    for path in (tmp_path / "old").glob("quantile_forest*"):
        shutil.rmtree(path)
    profile.env |= LOCAL | {"PYTHONPATH": str(tmp_path / "old")}
    status, printed = profile.run("setup")
    assert status == 0, printed
    assert "scikit-learn 1.5" in printed
    assert "scikit_learn" not in installed(profile)
    check_main_job(profile)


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


@pytest.fixture
def install(tmp_path):
    """Install over an earlier folder, and check afterwards that it is as it was."""
    target = tmp_path / "profile" / "packages"
    (target / "earlier").mkdir(parents=True)
    found = dependencies.versions() | {"scikit-learn": None, "quantile-forest": None}
    yield lambda step=lambda _: None: Installer(print, step).install(found, target)
    assert [path.name for path in target.parent.rglob("*")] == ["packages", "earlier"]


def test_setup_explains_itself_when_no_package_can_be_fetched(install, monkeypatch, tmp_path):
    for name, value in (LOCAL | {"PIP_FIND_LINKS": str(tmp_path)}).items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match="check the internet connection"):
        install()


def test_setup_explains_itself_without_pip(install, monkeypatch, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "bare"))
    monkeypatch.delenv("PYTHONPATH")
    with pytest.raises(InputError, match="has no pip"):
        install()


def test_setup_can_be_cancelled(install):
    def cancel(done):
        raise CancelledError

    with pytest.raises(CancelledError):
        install(cancel)


@pytest.mark.parametrize(
    ("platform", "executable", "prefix", "python"),
    [
        ("win32", "OSGeo4W/bin/qgis-bin.exe", "OSGeo4W/apps/Python312", "OSGeo4W/apps/Python312/python.exe"),
        ("win32", "QGIS 3.22/bin/qgis-ltr-bin.exe", "elsewhere", "QGIS 3.22/bin/python3.exe"),
        ("darwin", "QGIS.app/Contents/MacOS/QGIS", "QGIS.app/Contents/MacOS", "QGIS.app/Contents/MacOS/bin/python3"),
        ("darwin", "QGIS.app/Contents/MacOS/QGIS", "QGIS.app/Contents/Frameworks", "QGIS.app/Contents/MacOS/python"),
        ("linux", "usr/bin/qgis.bin", "usr", "usr/bin/python3.12"),
    ],
)
def test_the_interpreter_is_found_and_is_never_qgis_itself(platform, executable, prefix, python, tmp_path):
    layout = platform, str(tmp_path / executable), str(tmp_path / prefix), (3, 12)
    for name in (executable, python):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert find_python(*layout) == tmp_path / python
    (tmp_path / python).unlink()
    with pytest.raises(InputError, match="was not found"):
        find_python(*layout)


@pytest.mark.parametrize(
    ("sklearn", "forest", "works"),
    [
        ("1.2.1", "1.3.11", True),
        ("1.2.1", "1.4.0", False),
        ("1.6.0", "1.3.11", False),
        ("1.9.1", "1.4.1", False),
        ("1.9.1", "1.4.2", True),
        ("0.24.2", "1.3.11", False),
    ],
)
def test_versions_that_do_not_fit_are_named(sklearn, forest, works):
    found = dependencies.problems(dependencies.versions() | {"scikit-learn": sklearn, "quantile-forest": forest})
    assert found == [] if works else sklearn in found[0]
