"""How long the plugin takes to load, and to notice a cancel. ``speed.py`` runs this in a fresh process."""

from __future__ import annotations

import sys
import threading
from contextlib import suppress
from time import perf_counter

from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingException, QgsProcessingFeedback


class Watch(QgsProcessingFeedback):
    """Records the longest wait between checks for a cancel, and cancels in the last stage.

    One run thus bounds the response at every moment. A worker thread's waits count on their own,
    since a cancel returns only when every thread has stopped.
    """

    def __init__(self) -> None:
        super().__init__()
        self.stage, self.last, self.waits, self.cancelled_at = "Starting", perf_counter(), {}, 0.0
        self._worker = threading.local()

    def isCanceled(self) -> bool:
        now = perf_counter()
        wait, self.last = now - min(self.last, getattr(self._worker, "last", now)), now
        if threading.current_thread() is not threading.main_thread():
            self._worker.last = now
        self.waits[self.stage] = max(self.waits.get(self.stage, 0), wait)
        if self.progress() > 98:
            self.cancelled_at = self.cancelled_at or now
        return bool(self.cancelled_at)

    def setProgressText(self, text: str) -> None:
        self.isCanceled()
        self.stage = text


def main(points: str, folder: str) -> None:
    application = QgsApplication([], False)
    application.initQgis()
    before, start = set(sys.modules), perf_counter()
    from spatial_conformal import classFactory

    plugin = classFactory(None)
    plugin.initProcessing()
    seconds = perf_counter() - start
    heavy = (set(sys.modules) - before) & {"sklearn", "quantile_forest", "scipy", "matplotlib", "numpy"}
    print(f"\nLoading the plugin: {1000 * seconds:.0f} ms. Large packages imported: {', '.join(heavy) or 'none'}.")

    files = {"OUTPUT": "points.gpkg", "WIDTH_RASTER": "width.tif", "REPORT": "report.html"}
    parameters = {"INPUT": points, "TARGET": "value", **{name: f"{folder}/{file}" for name, file in files.items()}}
    algorithm, watch = application.processingRegistry().createAlgorithmById("spatialconformal:lscp"), Watch()
    with suppress(QgsProcessingException):
        algorithm.run(parameters, QgsProcessingContext(), watch, {}, False)
    if not watch.cancelled_at:
        sys.exit("The run failed before its last stage.")
    print(f"Cancelling, 1 million points: returned {perf_counter() - watch.cancelled_at:.2f} s after it was noticed.")
    print(
        "Longest wait before it is noticed:", "; ".join(f"{stage} {wait:.2f} s" for stage, wait in watch.waits.items())
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
