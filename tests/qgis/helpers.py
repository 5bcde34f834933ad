"""Build layers and rasters, and run the algorithms as ``processing.run`` does."""

import os
import re
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import spatial_conformal
from osgeo import gdal, osr
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime
from spatial_conformal.algorithms.run.compat import is_null

ROOT = Path(spatial_conformal.__file__).resolve().parent
MEUSE = ROOT / "resources" / "meuse"
UTM = "EPSG:32631"
WEST, SOUTH = 500_000, 5_000_000
#: Keeps the tests of inputs and outputs quick. They share their pipeline with the default.
QUICK = {"MODEL": "knn"}
#: Has pip read only the folder of wheels that the test script made.
LOCAL = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": os.environ["TEST_WHEELS"], "PIP_CONFIG_FILE": os.devnull}

_rng = np.random.default_rng(0)
XY = (_rng.random((80, 2)) * 1000 + [WEST, SOUTH]).round(1)
DEPTH = _rng.normal(10, 2, 80).round(2)
SOIL = _rng.choice(["clay", "sand", "peat"], 80).tolist()
VALUE = (1000 + (XY[:, 0] - WEST) + 60 * DEPTH + 200 * (np.array(SOIL) == "clay") + _rng.normal(0, 30, 80)).round(1)

_TYPES = {float: "double", int: "integer", str: "string", bool: "boolean", QDate: "date", QDateTime: "datetime"}


def layer(geometries=XY, crs=UTM, kind="Point", name="samples", **fields):
    """Return a memory layer. A geometry is x and y, WKT, or None."""
    fields = {key: v.tolist() if isinstance(v, np.ndarray) else list(v) for key, v in fields.items()}
    types = [_TYPES[type(next((v for v in values if v is not None), 0.0))] for values in fields.values()]
    result = QgsVectorLayer(f"{kind}?" + "&".join(f"field=f{j}:{t}" for j, t in enumerate(types)), name, "memory")
    result.dataProvider().renameAttributes(dict(enumerate(fields)))
    result.updateFields()
    result.setCrs(QgsCoordinateReferenceSystem(crs or ""))
    features = []
    for row, geometry in enumerate(geometries):
        feature = QgsFeature(result.fields())
        feature.setAttributes([values[row] for values in fields.values()])
        if geometry is not None:
            text = geometry if isinstance(geometry, str) else f"Point ({float(geometry[0])!r} {float(geometry[1])!r})"
            feature.setGeometry(QgsGeometry.fromWkt(text))
        features.append(feature)
    assert result.dataProvider().addFeatures(features)[0]
    return result


def samples(**fields):
    return layer(**{"value": VALUE, **fields})


def delimited(path, *options):
    """Return a CSV file with x and y, as Add Delimited Text Layer opens it."""
    query = "&".join(["xField=x", "yField=y", f"crs={UTM}", *options])
    return QgsVectorLayer(f"{path.as_uri()}?{query}", path.stem, "delimitedtext")


def reference(crs):
    result = osr.SpatialReference()
    result.SetFromUserInput(crs)
    result.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return result


def moved(xy, target, source=UTM):
    transform = osr.CoordinateTransformation(reference(source), reference(target))
    return np.array(transform.TransformPoints(np.asarray(xy, float).tolist()))[:, :2]


def rectangle(west, south, east, north, crs=UTM):
    """Return a layer with one polygon, given in metres from the samples' corner."""
    corners = np.array([(west, south), (east, south), (east, north), (west, north), (west, south)])
    ring = ", ".join(f"{x!r} {y!r}" for x, y in moved(corners + np.array([WEST, SOUTH]), crs).tolist())
    return layer([f"Polygon (({ring}))"], crs, "Polygon", "area")


def raster(path, bands, west=WEST, north=SOUTH + 1000, size=50, crs=UTM, nodata=None, scale=None, offset=None):
    bands = np.array(bands, float, ndmin=3)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *bands.shape[:0:-1], len(bands), gdal.GDT_Float64)
    dataset.SetGeoTransform((west, size, 0, north, 0, -size))
    dataset.SetProjection(reference(crs).ExportToWkt())
    for number, values in enumerate(bands, 1):
        band = dataset.GetRasterBand(number)
        band.WriteArray(values)
        for setting, value in ((band.SetNoDataValue, nodata), (band.SetScale, scale), (band.SetOffset, offset)):
            if value is not None:
                setting(value)
    return str(path)


def cells(path):
    """Return a raster's values, with NaN for nodata."""
    dataset = gdal.Open(str(path))
    values = dataset.ReadAsArray()
    return np.where(values == dataset.GetRasterBand(1).GetNoDataValue(), np.nan, values)


def centres(path):
    dataset = gdal.Open(str(path))
    west, dx, _, north, _, dy = dataset.GetGeoTransform()
    row, column = np.indices((dataset.RasterYSize, dataset.RasterXSize)).reshape(2, -1)
    return np.column_stack([west + (column + 0.5) * dx, north + (row + 0.5) * dy])


def table(source):
    """Return a layer's fields as lists, with None for NULL."""
    if str(source).startswith("postgres://"):
        source = QgsVectorLayer(source.removeprefix("postgres://"), "", "postgres")
    source = QgsVectorLayer(str(source)) if isinstance(source, (str, Path)) else source
    rows = [[None if is_null(v) else v for v in feature.attributes()] for feature in source.getFeatures()]
    return {name: [row[j] for row in rows] for j, name in enumerate(source.fields().names())}


def saved(source, path):
    import processing

    return processing.run("native:savefeatures", {"INPUT": source, "OUTPUT": str(path)})["OUTPUT"]


def add_layer(path, name, options=()):
    """Add the Meuse samples to a file that holds several layers, or make it."""
    mode = {"accessMode": "update"} if path.exists() else {"datasetCreationOptions": list(options)}
    gdal.VectorTranslate(str(path), str(MEUSE / "meuse.geojson"), layerName=name, **mode).FlushCache()


def add_raster(path, name, values=None):
    """Add a raster to a GeoPackage."""
    options = f"-ot Float32 -co APPEND_SUBDATASET=YES -co RASTER_TABLE={name}"
    gdal.Translate(
        str(path), raster("/vsimem/h.tif", np.eye(20) if values is None else values), options=options
    ).FlushCache()


def snapshot(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def existing_outputs(folder):
    paths = {"OUTPUT": folder / "p.shp", "WIDTH_RASTER": folder / "w.tif", "REPORT": folder / "r.html"}
    for path in [*paths.values(), folder / "p.dbf", folder / "p.qix", folder / "w.tif.aux.xml"]:
        path.write_text("precious")
    return paths


def kept_folder(message):
    """Return the folder in which a failed run says that it kept its results."""
    return Path(re.search(r"were kept in '([^']+)'", message)[1])


class Feedback(QgsProcessingFeedback):
    """Keeps the log, and cancels when ``cancel_at`` is announced. ``at`` has what to do at other stages."""

    def __init__(self, cancel_at=None, at=None):
        super().__init__()
        self.stages, self.at = [], at or {}
        self.lines, self.warnings, self.steps, self.cancel_at = [], [], [], cancel_at
        self.progressChanged.connect(self.steps.append)

    def pushInfo(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatalError=False):
        self.lines.append(text)

    def setProgressText(self, text):
        self.stages.append(text)
        if text in self.at:
            self.at[text]()
        if text == self.cancel_at:
            self.cancel()


class Run(dict):
    """An algorithm's results, with its log."""

    def __init__(self, algorithm, parameters, feedback=None):
        import processing

        self.feedback = feedback or Feedback()
        parameters = {key: str(v) if isinstance(v, Path) else v for key, v in parameters.items()}
        super().__init__(processing.run(f"spatialconformal:{algorithm}", parameters, feedback=self.feedback))
        self.log, self.warnings = "\n".join(self.feedback.lines), "\n".join(self.feedback.warnings)
        self.table = table(self["OUTPUT"]) if "OUTPUT" in self else {}

    def column(self, name):
        return np.array(self.table[name], float)

    @property
    def bounds(self):
        return np.array([self.column(name) for name in ("pi_lower", "pi_pred", "pi_upper")])


def run(source, algorithm="lscp", feedback=None, **parameters):
    defaults = {"INPUT": source, "TARGET": "value", "OUTPUT": "memory:", **QUICK}
    return Run(algorithm, defaults | parameters, feedback)


def task(algorithm, parameters, feedback=None):
    """Return a run that is prepared for the background, as the dialog prepares it."""
    context, feedback = QgsProcessingContext(), feedback or Feedback()
    context.setProject(QgsProject.instance())
    found = QgsApplication.processingRegistry().algorithmById(f"spatialconformal:{algorithm}")
    prepared = QgsProcessingAlgRunnerTask(found, parameters, context, feedback)
    prepared.kept = feedback, context, parameters  # It does not keep them alive itself.
    return prepared


def finished(*tasks):
    """Run tasks in the background, and check that all succeed."""
    outcomes, kept = [], [each.kept for each in tasks]
    for each in tasks:
        each.executed.connect(lambda succeeded, _: outcomes.append(succeeded))
        QgsApplication.taskManager().addTask(each)
    deadline = time.monotonic() + 120
    while len(outcomes) < len(tasks) and time.monotonic() < deadline:
        QgsApplication.processEvents()
        time.sleep(0.01)
    assert outcomes == [True] * len(tasks), [feedback.lines for feedback, *_ in kept]


def refused(source, *words, algorithm="lscp", **parameters):
    """Check that a run stops with one line that holds all the words."""
    with pytest.raises(QgsProcessingException) as failure:
        run(source, algorithm, **parameters)
    message = str(failure.value).strip()
    assert "\n" not in message, message
    assert all(word in message for word in words), message
    return message


def refused_at_once(source, *words, **parameters):
    """Check also that no work was done first."""
    feedback = Feedback()
    message = refused(source, *words, feedback=feedback, **parameters)
    assert set(feedback.stages) <= {"Reading the points"}
    return message


def same(a, b, tolerance=1e-9):
    np.testing.assert_allclose(a, b, rtol=tolerance, atol=0)


class Profile:
    """A new QGIS profile for ``qgis_process``. By default it holds a link to this checkout."""

    def __init__(self, folder, linked=True, packages=True):
        self.folder = folder
        self.plugins = folder / "profiles" / "default" / "python" / "plugins"
        self.plugins.mkdir(parents=True)
        self.settings = settings = self.plugins.parent.parent / "QGIS" / "QGIS3.ini"
        settings.parent.mkdir()
        settings.write_text("[PythonPlugins]\nspatial_conformal=true\n")
        site = [entry for entry in os.environ["PYTHONPATH"].split(os.pathsep) if entry.endswith("site-packages")]
        self.env = os.environ | {"QGIS_CUSTOM_CONFIG_PATH": str(folder), "PYTHONPATH": site[0] if packages else ""}
        if linked:
            (self.plugins / "spatial_conformal").symlink_to(ROOT)

    def run(self, algorithm, prefix=(), **parameters):
        """Return the exit status and all that was printed."""
        name = algorithm if "." in algorithm else f"spatialconformal:{algorithm}"
        pairs = [f"{key}={item}" for key, v in parameters.items() for item in (v if isinstance(v, list) else [v])]
        command = [*prefix, os.environ["QGIS_PROCESS"], "run", name, "--", *pairs]
        done = subprocess.run(command, env=self.env, cwd=self.folder, capture_output=True, text=True, timeout=300)
        return done.returncode, done.stdout + done.stderr
