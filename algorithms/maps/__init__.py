"""The algorithms that write a fitted map as points, rasters or a whole folder."""
