"""Layers, rasters and geometry to arrays and back."""
