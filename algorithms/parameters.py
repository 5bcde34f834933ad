"""Groups of parameters that several algorithms share, with their labels and help."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterDistance,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorLayer,
)

from ..core import settings
from .i18n import tr
from .run.compat import PICKS_SEVERAL_NAMES
from .survey.roles import roles, row_inputs

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
_RASTERS = QgsProcessing.SourceType.TypeRaster


def add(algorithm: Any, parameter: Any, help_text: str, advanced: bool = False) -> None:
    """Add a parameter with its help."""
    parameter.setHelp(help_text)
    if advanced:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    algorithm.addParameter(parameter)


def number(name: str, label: str, default: float | None = None, whole: bool = False) -> Any:
    """Return a number that is optional unless it has a default. The job checks its range, to say why."""
    kind = QgsProcessingParameterNumber.Type.Integer if whole else QgsProcessingParameterNumber.Type.Double
    return QgsProcessingParameterNumber(name, label, kind, default, optional=default is None)


def flag(name: str, label: str) -> Any:
    """Return a tick box. It is optional, or the modeler would reject every model that was saved without it."""
    return QgsProcessingParameterBoolean(name, label, False, optional=True)


class _SeveralNames(QgsProcessingParameterEnum):
    """An old QGIS would show these choices blank, and record them as none in its history."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        # Named, not imported: it needs the desktop.
        self.setMetadata({"widget_wrapper": {"class": f"{__package__}.desktop.picker.Picker"}})

    def valueAsPythonString(self, value: Any, context: Any) -> str:
        return repr(value) if isinstance(value, list) else str(super().valueAsPythonString(value, context))


def choice(name: str, label: str, options: Sequence[str], several: bool = False, optional: bool = False) -> Any:
    """Return a choice among words. The default is the first, or all if several may be chosen.

    A choice that is added to a released algorithm must be optional, or the modeler rejects every model without it.
    """
    default = list(options) if several else options[0]
    kind = _SeveralNames if several and not PICKS_SEVERAL_NAMES else QgsProcessingParameterEnum
    return kind(name, label, list(options), several, default, optional, usesStaticStrings=True)


def field(name: str, label: str, optional: bool = False, several: bool = False, parent: str = "INPUT") -> Any:
    """Return a field of a layer, of any type, since numbers and dates are often stored as text."""
    return QgsProcessingParameterField(
        name, label, parentLayerParameterName=parent, allowMultiple=several, optional=optional
    )


def is_advanced(parameter: Any) -> bool:
    return bool(parameter.flags() & QgsProcessingParameterDefinition.Flag.FlagAdvanced)


def put_away(algorithm: Any, shown: Collection[str]) -> None:
    """Move every input but those ``shown`` to the advanced section."""
    for parameter in algorithm.parameterDefinitions():
        flags = parameter.flags()
        advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
        if not parameter.isDestination():
            parameter.setFlags(flags & ~advanced if parameter.name() in shown else flags | advanced)


class _StudyParameter(QgsProcessingParameterVectorLayer):
    """Accepts any path, so that the job can say what is wrong with it. QGIS would only call it incorrect."""

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        return bool(isinstance(value, str) and value) or bool(super().checkValueIsAcceptable(value, context))

    def clone(self) -> _StudyParameter:
        return _StudyParameter(self)


def study(algorithm: Any, optional: bool = False) -> None:
    """Add the input that stands in for the observations and all the settings of a map."""
    add(
        algorithm,
        _StudyParameter("STUDY", tr("Study"), [POINTS], optional=optional),
        tr(
            "The samples layer of a map, or the file study.gpkg in its folder. It holds the observations and every "
            "setting, so the results agree with that map."
        ),
    )


def study_output(algorithm: Any) -> None:
    add(
        algorithm,
        QgsProcessingParameterFileDestination("STUDY", tr("Study"), tr("GeoPackage (*.gpkg)"), None, True, False),
        tr("The observations and every setting in one file, from which later steps get the very same fit."),
    )


def unit(algorithm: Any) -> None:
    add(
        algorithm,
        QgsProcessingParameterString("UNIT", tr("Unit"), optional=True),
        tr("Text for the legends and the report, such as mg/kg. If empty, any unit that the values name."),
        advanced=True,
    )


def observations(algorithm: Any, target_label: str | None = None, optional: bool = False, lines: bool = True) -> None:
    """``lines`` says that lines are taken too, by their vertices."""
    help_text = tr("The points at which the value was measured.")
    if lines:
        help_text += " " + tr("Lines, such as contours, count by their vertices.")
    kinds = [POINTS, LINES] if lines else [POINTS]
    add(
        algorithm, QgsProcessingParameterFeatureSource("INPUT", tr("Observations"), kinds, optional=optional), help_text
    )
    add(
        algorithm,
        field("TARGET", target_label or tr("Field to predict"), optional),
        tr("The measured value. Rows where it is empty are never read as zero."),
    )
    add(
        algorithm,
        flag("USE_Z", tr("Use the points' height (Z) instead of that field")),
        tr("For a survey whose levels are in the geometry. In a script, you can give Z as the field instead."),
        advanced=True,
    )


def study_area(algorithm: Any) -> None:
    add(
        algorithm,
        QgsProcessingParameterFeatureSource("MASK", tr("Study area"), [POLYGONS], optional=True),
        tr("Polygons for the rasters to fill. Cells whose centres lie outside them are nodata."),
    )


def held_fields(algorithm: Any) -> None:
    add(
        algorithm,
        QgsProcessingParameterString("MAP_AT", tr("Field values that the rasters show"), optional=True),
        tr(
            "Holds explanatory fields at one value on the rasters, such as depth=30; crop=wheat. The rasters come "
            "from a fit without any field that is not given here."
        ),
        advanced=True,
    )


def explanatory(algorithm: Any) -> None:
    add(
        algorithm,
        field("FEATURES", tr("Explanatory fields"), optional=True, several=True),
        tr(
            "Fields that help to predict the value. Text and yes/no fields are categories. Location is always used. "
            "Fields are unknown between the points, so the rasters do without those that you do not hold at a value "
            "under Advanced Parameters."
        ),
    )
    add(
        algorithm,
        QgsProcessingParameterMultipleLayers("RASTERS", tr("Explanatory rasters"), _RASTERS, optional=True),
        tr("Rasters that help to predict the value, in any CRS and resolution. Every band is used."),
    )
    add(
        algorithm,
        field("CATEGORICAL", tr("Fields that hold class codes"), optional=True, several=True),
        tr("Numeric fields whose numbers name classes, such as a soil type. They need not be listed twice."),
        advanced=True,
    )
    add(
        algorithm,
        QgsProcessingParameterMultipleLayers(
            "CATEGORICAL_RASTERS", tr("Rasters that hold class codes"), _RASTERS, optional=True
        ),
        tr("Rasters whose numbers name classes, such as land cover. They need not be listed twice."),
        advanced=True,
    )
    add(
        algorithm,
        QgsProcessingParameterFeatureSource("STRATA", tr("Strata"), [POLYGONS], optional=True),
        tr("Polygons at whose borders the value may jump, such as fields, or the units of a soil or geology map."),
        advanced=True,
    )
    add(
        algorithm,
        field("STRATA_FIELD", tr("Field with each stratum's class"), optional=True, parent="STRATA"),
        tr("Polygons with the same value here, such as a soil type, are one class. If empty, each is its own."),
        advanced=True,
    )


def alpha(algorithm: Any) -> None:
    parameter = number("ALPHA", tr("Alpha (0.1 gives 90% intervals)"), 0.1)
    parameter.setMetadata({"widget_wrapper": {"decimals": 3}})
    add(algorithm, parameter, tr("The share of values allowed outside. Use 0.1 for 90% intervals and 0.05 for 95%."))


def places(algorithm: Any) -> None:
    add(
        algorithm,
        QgsProcessingParameterFeatureSource("LOCATIONS", tr("Other points to predict at"), [POINTS], optional=True),
        tr(
            "Points with the same explanatory fields. If empty, each observation gets an interval made without "
            "it, and rows with no value get a prediction."
        ),
    )
    add(
        algorithm,
        QgsProcessingParameterExtent("EXTENT", tr("Raster extent"), optional=True),
        tr(
            "If empty, that of the study area, or else of the first raster that is not far larger than the survey, "
            "or else of the observations."
        ),
    )
    add(
        algorithm,
        QgsProcessingParameterDistance("CELL_SIZE", tr("Cell size"), None, "INPUT", optional=True),
        tr(
            "In the units of the observations' CRS, which are degrees for longitude and latitude. If empty, that of "
            "the explanatory raster, or else about 500 cells across."
        ),
    )


def possible_values(algorithm: Any) -> None:
    add(
        algorithm,
        number("MINIMUM", tr("Lowest possible value")),
        tr(
            "No bound goes below it. If empty, it is the lowest value if many rows have exactly that, or else 0 if no "
            "value is negative and the unit is not one such as °C."
        ),
    )
    add(
        algorithm,
        number("MAXIMUM", tr("Highest possible value")),
        tr(
            "No bound goes above it, such as 100 for a percentage. If empty, it is the highest value if many rows have "
            "exactly that."
        ),
    )


def non_detects(algorithm: Any) -> None:
    add(
        algorithm,
        number("DETECTION_LIMIT", tr("Detection limit")),
        tr(
            "The limit for values that say only that nothing was detected, such as ND, n.d. or BDL. A value that "
            "names its own limit needs none. Non-detects are used as ranges."
        ),
        advanced=True,
    )
    role(algorithm, "QUALIFIER_FIELD")
    role(algorithm, "LIMIT_FIELD")


def role(algorithm: Any, name: str) -> None:
    """Add a field of the observations, as ``survey/roles.py`` declares it."""
    declared = roles()[name]
    add(algorithm, field(name, declared.label, optional=True), declared.help, advanced=True)


def row_fields(algorithm: Any) -> None:
    """Add the fields that say more of each reading, such as its group and its error."""
    for name in row_inputs():
        role(algorithm, name)


def second_variables(algorithm: Any) -> None:
    add(
        algorithm,
        QgsProcessingParameterFeatureSource("SECONDARY", tr("Points with second variables"), [POINTS], optional=True),
        tr(
            "The layer that holds the second variables, in any CRS. It may be the observations' own layer: choose that "
            "here to list its fields. If empty, the observations are used, with their rows that have no value."
        ),
        advanced=True,
    )
    add(
        algorithm,
        field("SECONDARY_FIELDS", tr("Second variables"), optional=True, several=True, parent="SECONDARY"),
        tr(
            "Related values that were measured at more places, such as a field sensor's or last year's. They may have "
            "gaps and non-detects. The log and the report say how much they helped."
        ),
        advanced=True,
    )


def barriers(algorithm: Any) -> None:
    add(
        algorithm,
        QgsProcessingParameterFeatureSource("BARRIERS", tr("Barriers"), [LINES, POLYGONS], optional=True),
        tr("Lines or polygons that the value does not cross, such as faults, dams or land. Distance goes around them."),
        advanced=True,
    )

    add(
        algorithm,
        flag("WITHIN_MASK", tr("Measure distance inside the study area only")),
        tr("For a lake or an estuary: the value then does not leak across a spit or an island. Needs a study area."),
        advanced=True,
    )


def edge_value(algorithm: Any) -> None:
    add(
        algorithm,
        number("EDGE_VALUE", tr("Value at the edge of the study area")),
        tr("Such as a depth of 0 at the shore. The map meets it along the whole outline, islands included."),
        advanced=True,
    )


def strays(algorithm: Any) -> None:
    add(
        algorithm,
        flag("KEEP_STRAYS", tr("Keep points that look like strays")),
        tr(
            "A point far from the survey whose position looks like a slip, such as 0, 0 or swapped x and y, is left "
            "out with a warning. Tick this to use every position as it is."
        ),
        advanced=True,
    )


def predictor(algorithm: Any) -> None:
    add(
        algorithm,
        choice("MODEL", tr("Point predictor"), settings.MODELS),
        tr("auto is kriging, blended with random trees if there are explanatory variables. It is usually the best."),
        advanced=True,
    )
    add(
        algorithm,
        choice("CALIBRATION", tr("Calibration"), settings.CALIBRATIONS),
        tr("cross uses every point both to fit and to calibrate. split uses half for each, as the paper does."),
        advanced=True,
    )
    add(
        algorithm,
        number("NEIGHBORS", tr("Number of neighbours"), whole=True),
        tr("How many nearby errors LSCP, SLSCP and EnbPI look at. If empty, it is chosen for you."),
        advanced=True,
    )


def bandwidth(algorithm: Any, help_text: str) -> None:
    add(algorithm, number("BANDWIDTH", tr("Kernel bandwidth")), help_text, advanced=True)


def scale(algorithm: Any) -> None:
    add(
        algorithm,
        choice("SCALE", tr("Scale errors by their local spread"), settings.SCALES),
        tr("local widens the intervals where nearby values vary more."),
        advanced=True,
    )


def distribution(algorithm: Any) -> None:
    add(
        algorithm,
        choice("TAILS", tr("Placement of the interval"), settings.TAILS),
        tr(
            "shortest gives the narrowest interval. With equal, a value is as likely to fall below the interval as "
            "above it: use that if you act on one bound."
        ),
        advanced=True,
    )
    add(
        algorithm,
        number("THRESHOLD", tr("Threshold to exceed")),
        tr("Adds the probability that the value is above this number, such as a legal limit."),
        advanced=True,
    )


def transform(algorithm: Any) -> None:
    add(
        algorithm,
        choice("TRANSFORM", tr("Scale of the model"), settings.TRANSFORMS, optional=True),
        tr(
            "With auto, the data decide whether the value or its logarithm is modelled. The logarithm suits values "
            "that span orders of magnitude. log and none overrule that. Results are always in the value's own unit."
        ),
        advanced=True,
    )


def quantiles(algorithm: Any) -> None:
    add(
        algorithm,
        QgsProcessingParameterString("QUANTILES", tr("Quantiles, in percent"), optional=True),
        tr(
            "Such as 5, 50, 95. The true value lies below the 5% quantile 5 times in 100. The points get pi_q5, "
            "pi_q50 and so on."
        ),
        advanced=True,
    )


def time(algorithm: Any, moment: bool = True) -> None:
    role(algorithm, "TIME_FIELD")
    if moment:
        add(
            algorithm,
            QgsProcessingParameterString("TIME", tr("Moment that the rasters show"), optional=True),
            tr(
                "A date such as 2024-06-30, or a number if the time field holds numbers. If empty, the latest observed."
            ),
            advanced=True,
        )


def seed(algorithm: Any) -> None:
    add(
        algorithm,
        number("SEED", tr("Random seed"), 0, whole=True),
        tr("The same inputs and seed give the same outputs."),
        advanced=True,
    )


def layer_output(algorithm: Any, label: str, kind: Any, help_text: str, optional: bool = True) -> None:
    add(algorithm, QgsProcessingParameterFeatureSink("OUTPUT", label, kind, optional=optional), help_text)


def raster_labels() -> dict[str, tuple[str, str]]:
    """Return the label and the help of each raster output."""
    return {
        "PREDICTION_RASTER": (tr("Prediction"), tr("The mean, or expected value. Use it for averages and totals.")),
        "MEDIAN_RASTER": (
            tr("Median"),
            tr("The typical value: a sample is as likely to be above it as below. It is lower if values are skewed."),
        ),
        "WIDTH_RASTER": (tr("Interval width"), tr("The upper bound minus the lower: how unsure the map is.")),
        "LOWER_RASTER": (tr("Lower bound"), tr("The low end of the interval.")),
        "UPPER_RASTER": (tr("Upper bound"), tr("The high end of the interval.")),
        "EXCEEDANCE_RASTER": (tr("Probability of exceeding"), tr("From 0 to 1. Needs a threshold.")),
        "FLAG_RASTER": (
            tr("Extrapolation flag"),
            tr("1 where a cell is farther from the data, or more unlike them, than calibration could check."),
        ),
        "QUANTILE_RASTER": (tr("Quantiles"), tr("One named band for each of the quantiles asked for, lowest first.")),
    }


def raster_outputs(algorithm: Any, distribution: bool) -> None:
    for name, (label, help_text) in raster_labels().items():
        if distribution or name not in ("MEDIAN_RASTER", "EXCEEDANCE_RASTER", "QUANTILE_RASTER"):
            default = name in ("PREDICTION_RASTER", "WIDTH_RASTER")
            add(algorithm, QgsProcessingParameterRasterDestination(name, label, None, True, default), help_text)


def report(algorithm: Any) -> None:
    add(
        algorithm,
        QgsProcessingParameterFileDestination("REPORT", tr("Report"), tr("HTML files (*.html)"), optional=True),
        tr("One page with the verdict, small maps, and the tests behind them."),
    )


def score_outputs(algorithm: Any) -> None:
    algorithm.addOutput(QgsProcessingOutputNumber("COVERAGE", tr("Share of values inside their intervals")))
    algorithm.addOutput(QgsProcessingOutputNumber("MEAN_WIDTH", tr("Mean interval width")))
    algorithm.addOutput(QgsProcessingOutputNumber("INTERVAL_SCORE", tr("Interval score (lower is better)")))
    algorithm.addOutput(QgsProcessingOutputNumber("RMSE", tr("Typical error (RMSE) at the tested points")))


def verdict_outputs(algorithm: Any) -> None:
    algorithm.addOutput(QgsProcessingOutputNumber("MAP_RMSE", tr("Typical error (RMSE) over the whole map")))
    algorithm.addOutput(QgsProcessingOutputNumber("MAP_CHECKED", tr("Share of the map that is no extrapolation")))
    algorithm.addOutput(QgsProcessingOutputNumber("SKILL", tr("Skill (0: no better than the average, 1: exact)")))
    algorithm.addOutput(QgsProcessingOutputString("VERDICT", tr("Verdict (good, caution or poor)")))
