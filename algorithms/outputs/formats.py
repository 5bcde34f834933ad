"""The vector formats that the dialog offers, and what each needs. Importing this needs nothing but Python."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Format:
    """One of GDAL's drivers.

    Attributes:
        dataset_options: What differs from QGIS's defaults. So does ``layer_options``. An empty value drops one.
        key: The column that a database file keeps for its row numbers.
        geometry: The column that a database keeps for the geometry.
        crs: ``any``; ``code`` if it can name a CRS only by its code; ``degrees`` if it holds only longitude
            and latitude; ``none`` if it stores no geometry.
        readable: Whether GDAL can read it back.
        sheets: Whether a file can hold several named sheets or layers, and is no database.
    """

    driver: str
    dataset_options: dict[str, str] = field(default_factory=dict)
    layer_options: dict[str, str] = field(default_factory=dict)
    key: str = ""
    geometry: str = ""
    crs: str = "any"
    readable: bool = True
    sheets: bool = False

    @property
    def is_database(self) -> bool:
        """Whether one table of a file can be replaced while the others stay."""
        return self.driver in ("GPKG", "SQLite")


#: From 3.11 GDAL would write version 1.4, whose spatial index it could not handle before 3.7.1.
GEOPACKAGE = Format("GPKG", {"VERSION": "1.2"}, key="fid", geometry="geom")
SQLITE = Format("SQLite", {}, {"LAUNDER": "NO", "SRID": ""}, key="ogc_fid", geometry="geometry")
SHAPEFILE = Format("ESRI Shapefile")
_GEOJSON = Format("GeoJSON", crs="code")
_GEOJSON_LINES = Format("GeoJSONSeq", crs="degrees")

#: By the ending of the file's name. The first is the default.
OFFERED = {
    ".gpkg": GEOPACKAGE,
    ".shp": SHAPEFILE,
    ".csv": Format("CSV", crs="none"),
    # Its index reorders the rows and drops empty ones.
    ".fgb": Format("FlatGeobuf", {}, {"SPATIAL_INDEX": "NO"}),
    ".geojson": _GEOJSON,
    ".geojsonl": _GEOJSON_LINES,
    ".geojsons": _GEOJSON_LINES,
    ".gml": Format("GML", crs="code", sheets=True),
    ".gpx": Format("GPX", {"GPX_USE_EXTENSIONS": "YES"}, crs="degrees"),
    ".json": _GEOJSON,
    ".kml": Format("LIBKML", crs="degrees", sheets=True),
    ".ods": Format("ODS", crs="none", sheets=True),
    # By default the script would drop any table of the same name, with all that depends on it, and would
    # take the part of a name before a dot for a schema.
    ".sql": Format(
        "PGDUMP",
        layer_options={
            "DROP_TABLE": "NO",
            "CREATE_SCHEMA": "NO",
            "LAUNDER": "NO",
            "EXTRACT_SCHEMA_FROM_LAYER_NAME": "NO",
        },
        key="ogc_fid",
        geometry="geom",
        crs="code",
        readable=False,
    ),
    ".sqlite": SQLITE,
    ".tab": Format("MapInfo File"),
    ".xlsx": Format("XLSX", crs="none", sheets=True),
}
#: Each format of the output rasters, with an ending.
RASTERS = (("GTiff", "tif"), ("GTiff", "tiff"))
