"""Describe the public Python API of the plugin that is installed, whichever release it is."""

import inspect
from dataclasses import is_dataclass
from importlib import import_module
from pathlib import Path

import numpy as np
from spatial_conformal import core

RECORDS = Path(__file__).parent / "released"
#: What a comparison holds of its own working, and the machinery for threads.
_INTERNAL = {"folds", "map", "worker"}
_LEVELS = [0.05, 0.5, 0.95]


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_") and name not in _INTERNAL]


def exported(path):
    """Return what a dotted path below ``core`` names, such as ``errors.InputError``."""
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"{core.__name__}.{module}"), name)


def homes():
    """Return the module that defines each exported name."""
    return {name: getattr(core, name).__module__.removeprefix(f"{core.__name__}.") for name in core.__all__}


def parameters(function):
    """Return the parameters as they are written, such as ``["self", "time=None", "*", "progress=None"]``."""
    written = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in written:
            written.append("*")
        written.append(str(each.replace(annotation=each.empty)))
    return written


def errors():
    things = {name: getattr(core, name) for name in core.__all__}
    return {name: thing for name, thing in things.items() if inspect.isclass(thing) and issubclass(thing, Exception)}


def signatures():
    found = {}
    for name in core.__all__:
        if name in errors():
            continue
        thing = getattr(core, name)
        found[name] = parameters(thing)
        methods = [key for key in public(thing) if inspect.isfunction(getattr(thing, key))]
        found |= {f"{name}.{key}": parameters(getattr(thing, key)) for key in methods}
    return found


def shapes(value, path):
    """Yield the kind of a value and of all that it holds, by path. A number's value is left free."""
    if isinstance(value, np.ndarray):
        yield path, f"{value.dtype.kind}{list(value.shape)}"
    elif isinstance(value, dict):
        yield path, "dict"
        for key, item in value.items():
            yield from shapes(item, f"{path}[{key}]")
    elif isinstance(value, (list, tuple)):
        yield path, "list" if isinstance(value, list) else f"tuple of {len(value)}"
        for number, item in enumerate(value[:1] if isinstance(value, list) else value):
            yield from shapes(item, f"{path}[{number}]")
    elif is_dataclass(value) or isinstance(value, core.SpatialConformal):
        yield path, type(value).__name__
        for name in public(value):
            if not callable(held := getattr(value, name)):
                yield from shapes(held, f"{path}.{name}")
    else:
        yield path, type(value.item() if isinstance(value, np.generic) else value).__name__


def described(results):
    return {path: kind for name, value in results.items() for path, kind in shapes(value, name)}


def described_comparison(compared, name):
    """How many rows a comparison tests is free too."""
    return {path: kind.replace(f"[{len(compared.rows)}", "[tested") for path, kind in shapes(compared, name)}


def calls_of_1_0():
    coords, y, variable = core.simulate(1, 80)
    steps, model = [], core.SpatialConformal(model="knn", minimum=-99.0)
    assert model.fit(coords, y, variable, progress=core.Progress(steps.append)) is model
    found = model.predict_interval(coords, variable, threshold=0)
    results = {
        "first fit": model,
        "first steps": steps,
        "first held_out": model.held_out(threshold=0),
        "first predict_interval": found,
        "first rows": found[:3],
        "first blank": core.Intervals.blank(4),
        "first predict": model.predict(coords, variable),
        "first coverage_curve": model.with_method("gscp").coverage_curve(),
    }
    compared = core.compare(model, coords, y, variable, methods=["gscp"], curves=True)
    return described(results) | described_comparison(compared, "first compare")


def calls_of_1_1():
    """Make the calls of the manual's table, with arguments by position wherever it gives them so."""
    coords, y, variable = simulated = core.simulate(scenario=1, count=90, seed=0)
    features = {"depth": variable, "soil": np.where(coords[:, 0] > 0.5, "clay", "sand"), "same": np.ones(90)}
    time, limit = np.arange(90.0) % 3, np.quantile(y, 0.1)
    data, censored = (coords, np.maximum(y, limit), features, time), -(y < limit).astype(int)
    model = core.SpatialConformal(0.2, model="knn", minimum=-99.0).fit(*data, censored=censored)
    cells = np.random.default_rng(0).random((30, 2))
    there = {name: values[:30] for name, values in features.items()}, time[:30]
    found = model.predict_interval(cells, *there, threshold=0, quantiles=_LEVELS)
    plain = core.SpatialConformal().fit(coords, y)
    labels, methods = np.repeat(["b", "a"], 15), ["gscp"]
    compared = core.compare(model, *data, censored=censored, cells=cells, methods=methods, curves=True)
    results = {
        "simulate": simulated,
        "fit": model,
        "get_params": model.get_params(),
        "set_params": core.SpatialConformal().set_params(alpha=0.05, geographic=True),
        "predict_interval": found,
        "to_dict": found.to_dict(),
        "on_a_grid": plain.predict_interval(cells, cell_size=0.01).lower,
        "predict": model.predict(cells, *there),
        "predict_quantiles": model.predict_quantiles(cells, _LEVELS, *there),
        "held_out": model.held_out(threshold=0, quantiles=_LEVELS).quantiles,
        "assess": model.assess(cells, *there),
        "importance": model.importance(),
        "predict_areas": model.predict_areas(cells, labels, *there, threshold=0, weights=np.ones(30)),
        "suggest": model.suggest(cells, 3, *there, threshold=0, spacing=0.01, cells=(cells, *there)),
        "plan_samples": model.plan_samples(cells, 3, *there),
        "coverage_curve": model.coverage_curve(),
        "chosen": {name: plain.with_method(name).chosen_ for name in ("lscp", "slscp", "lcp", "enbpi")},
    }
    return described(results) | described_comparison(compared, "compare")


def calls_of_1_2():
    coords, y, variable = core.simulate(scenario=1, count=90, seed=0)
    square = {"type": "Polygon", "coordinates": [[(-0.1, -0.1), (1.1, -0.1), (1.1, 1.1), (-0.1, 1.1), (-0.1, -0.1)]]}
    wall = {"type": "LineString", "coordinates": [(0.5, -0.1), (0.5, 0.6)]}
    model = core.SpatialConformal().fit(
        coords,
        y,
        groups=np.arange(90) // 9,
        error=np.full(90, 0.1),
        secondary=(coords, {"sensor": variable}, {"sensor": np.zeros(90)}),
        barriers=wall,
        within=square,
        edge=(square, 0.0),
        keep_strays=True,
    )
    return described({"further fit": model, "secondary_gain": model.secondary_gain(), "variogram": model.variogram()})


#: The calls by the first release that could make them.
CALLS_SINCE = {"1.0.0": calls_of_1_0, "1.1.0": calls_of_1_1, "1.2.0": calls_of_1_2}


def accepted_choices():
    """Return what each setting holds after it was given each of its choices, or a number."""
    known = {
        "method": ("lscp", "gscp", "slscp", "lcp", "enbpi", "kriging"),
        "model": ("auto", "kriging", "forest", "knn", "kernel", "linear"),
        "calibration": ("cross", "split"),
        "scale": ("none", "local"),
        "tails": ("shortest", "equal"),
        "neighbors": (5,),
        "bandwidth": (0.5,),
        "minimum": (0.0,),
        "maximum": (9.0,),
        "seed": (7,),
    }
    return {
        f"{name}={value!r}": repr(getattr(core.SpatialConformal(**{name: value}).settings, name))
        for name, values in known.items()
        for value in values
    }


def describe(releases=tuple(CALLS_SINCE)):
    settings = vars(core.SpatialConformal().settings)
    settings = core.SpatialConformal().get_params() if "1.1.0" in releases else settings
    return {
        "homes": homes(),
        "errors": {name: [base.__name__ for base in error.__mro__[1:]] for name, error in errors().items()},
        "signatures": signatures(),
        "settings": {name: repr(value) for name, value in settings.items()} | accepted_choices(),
        "results": {path: kind for release in releases for path, kind in CALLS_SINCE[release]().items()},
    }
