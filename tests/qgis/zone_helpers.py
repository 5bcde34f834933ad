"""Build zones, run ``zonal``, and read a report's tables."""

import html
import re

import numpy as np
from helpers import SOUTH, UTM, WEST, layer, run, samples

RESULTS = ("pi_mean", "pi_lower", "pi_upper", "pi_area", "pi_total", "pi_tot_lo", "pi_tot_hi")
SHARES = ("pi_exceed", "pi_share", "pi_shr_lo", "pi_shr_hi")


def ring(*corners, origin=(WEST, SOUTH)):
    """Return a ring as WKT, given in metres from the samples' corner."""
    return "(" + ", ".join(f"{x + origin[0]!r} {y + origin[1]!r}" for x, y in [*corners, corners[0]]) + ")"


def square(west, south, east, north, **origin):
    return ring((west, south), (east, south), (east, north), (west, north), **origin)


def box(*sides, **origin):
    return f"Polygon ({square(*sides, **origin)})"


def zones(geometries, crs=UTM, kind="MultiPolygon"):
    """Return a layer of zones, given their WKT by name."""
    return layer(list(geometries.values()), crs, kind, "parcels", parcel=list(geometries))


def zonal(geometries, source=None, crs=UTM, **parameters):
    """Return the run, with each zone's fields in ``rows`` by its name."""
    given = zones(geometries, crs) if isinstance(geometries, dict) else geometries
    done = run(source or samples(), "zonal", ZONES=given, **parameters)
    done.rows = {row[0]: dict(zip(done.table, row)) for row in zip(*done.table.values())}
    return done


def figures(row, names=RESULTS):
    return np.array([row[name] for name in names], float)


def table_rows(page):
    """Return the texts of the cells in each row that has some."""
    rows = (re.findall("<td.*?>(.*?)</td>", row, re.DOTALL) for row in page.split("<tr"))
    return [[html.unescape(" ".join(re.sub("<.*?>", " ", cell).split())) for cell in row] for row in rows if row]
