"""Point predictors. Each module offers ``tune(sample, seed)``, which returns a learner."""

from . import blend, forest, kernel, knn, kriging, linear

TUNERS = {
    "auto": blend.tune,
    "kriging": kriging.tune,
    "forest": forest.tune,
    "knn": knn.tune,
    "kernel": kernel.tune,
    "linear": linear.tune,
}
