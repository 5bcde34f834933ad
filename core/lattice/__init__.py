"""Fine grids, filled from a coarser lattice. ``cells.py`` is the way in."""
