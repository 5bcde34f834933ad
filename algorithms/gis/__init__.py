"""Layers and rasters to arrays and back. The only place that knows QGIS versions."""
