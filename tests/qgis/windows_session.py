"""What ``test_windows.py`` has the real desktop do: run a map again while it is drawn, under Windows's locks."""

import json
import os
import runpy
import sys
from pathlib import Path

import driver
from qgis import utils


def without_private_module():
    """Start the plugin as in a QGIS that has moved its list of results."""
    name = "processing.core.ProcessingResults"
    utils.unloadPlugin("spatial_conformal")
    module = sys.modules[name]
    sys.modules[name] = None
    assert utils.loadPlugin("spatial_conformal")
    assert utils.startPlugin("spatial_conformal")
    sys.modules[name] = module


def steps():
    without_private_module()
    seen = {"menu": list(driver.menu())}
    os.replace = runpy.run_path(str(Path(__file__).with_name("windows_locks.py")))["as_on_windows"](os.replace)
    driver.add_meuse()
    driver.choose_from_menu()
    dialog = yield lambda: driver.dialog_of("map")
    driver.fill(dialog, TARGET="zinc", MODEL="knn", CELL_SIZE=100, THRESHOLD=500, FOLDER=str(Path("zinc").resolve()))
    yield from driver.run(dialog)
    dialog.close()
    yield from driver.drawn()
    prediction = driver.named("zinc: Prediction")
    seen["widths"] = [prediction.width()]
    dialog = yield from driver.follow_up(prediction, "Change the settings and run again…", "map")
    driver.fill(dialog, CELL_SIZE=80, THRESHOLD=None)
    yield from driver.run(dialog)
    dialog.close()
    yield from driver.drawn()
    seen["widths"].append(prediction.width())
    seen["source"] = prediction.source()
    Path("seen.json").write_text(json.dumps(seen))
