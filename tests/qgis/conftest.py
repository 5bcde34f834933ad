import gc
import hashlib
import os
import pickle
from pathlib import Path

import pytest
from postgis import Server
from qgis.core import QgsMapLayer, QgsProject
from qgis.PyQt import sip
from spatial_conformal import classFactory
from spatial_conformal.algorithms.mapping import models
from windows_locks import as_on_windows


@pytest.fixture(scope="session", autouse=True)
def plugin(qgis_app, qgis_processing, qgis_iface):
    loaded = classFactory(qgis_iface)
    loaded.initGui()
    yield loaded
    loaded.unload()
    gc.collect()
    # A layer that outlives QGIS crashes Python when it is freed, and QGIS never frees the frames of a failed run.
    for layer in [found for found in gc.get_objects() if issubclass(type(found), QgsMapLayer)]:
        if not sip.isdeleted(layer) and sip.ispyowned(layer):
            sip.delete(layer)


_fit_estimator, _fits = models.fit_estimator, {}


def _fit_once(survey, settings, variables, progress):
    """Most tests vary how the same numbers are read or written, so a fit to the very same arrays is made only once."""
    rows = survey.rows
    arrays = rows.points.coords, rows.y, rows.censored, rows.points.time, [rows.points.features[j] for j in variables]
    keywords = models.new_estimator(survey, settings, variables).get_params()
    given = keywords, arrays, dict(rows.inputs), survey.second.argument, dict(survey.shores.arguments)
    key = hashlib.sha256(pickle.dumps(given)).digest()
    if key in _fits:
        progress.advance(1)
        return pickle.loads(_fits[key])
    estimator = _fit_estimator(survey, settings, variables, progress)
    if len(rows.y) <= 300:
        _fits[key] = pickle.dumps(estimator)
    return estimator


@pytest.fixture(scope="session", autouse=True)
def shared_fits():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(models, "fit_estimator", _fit_once)
        yield


@pytest.fixture
def own_fits(monkeypatch):
    """For a test of the fitting itself: that it can be repeated, cancelled, or run on several threads."""
    monkeypatch.setattr(models, "fit_estimator", _fit_estimator)


@pytest.fixture
def load(monkeypatch):
    """Run an algorithm as its dialog does, and return the loaded layers by name."""
    import processing

    # QGIS can load results without a desktop, but not with the incomplete one of pytest-qgis.
    monkeypatch.setattr("processing.gui.Postprocessing.iface", None, raising=False)

    def run(algorithm, **parameters):
        processing.runAndLoadResults(f"spatialconformal:{algorithm}", parameters)
        gc.collect()
        return {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}

    yield run
    QgsProject.instance().removeAllMapLayers()
    QgsProject.instance().layerTreeRoot().removeAllChildren()


@pytest.fixture
def project():
    yield QgsProject.instance()
    QgsProject.instance().removeAllMapLayers()
    QgsProject.instance().layerTreeRoot().removeAllChildren()


@pytest.fixture
def locked(monkeypatch):
    """A set of paths that cannot be renamed or replaced, which is how Windows treats an open file."""
    paths, replace = set(), os.replace

    def guarded(source, target):
        if {Path(source), Path(target)} & paths:
            raise PermissionError(13, "Used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", guarded)
    return paths


@pytest.fixture
def windows(monkeypatch):
    """No file that this process has open can be renamed or replaced."""
    monkeypatch.setattr(os, "replace", as_on_windows(os.replace))


@pytest.fixture(scope="session")
def server():
    with Server() as running:
        yield running
