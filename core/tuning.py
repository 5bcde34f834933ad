"""Every hand-set number that changes the default method's results, each with its reason.

The headings are the steps of docs/method.md. Numbers that share a comment follow its order. Lengths are in survey
radii: the root mean square distance of the observations from their centre. None of this is public. The ablation
benchmark switches rules off by changing these numbers, and docs/benchmarks.md gives what each rule earns. The sizes
of tables and batches, numerical guards, and the thresholds of the verdict stay beside their code.
"""

# ruff: noqa: RUF009  (the defaults are named tuples, which cannot change)

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import smoothstep


class Prior(NamedTuple):
    """A normal prior."""

    mean: float
    sd: float


class Transition(NamedTuple):
    """Where a rule starts to apply, and where it applies in full."""

    start: float
    end: float


class BySize(NamedTuple):
    """The values for a small sample and for a large one."""

    small: float
    large: float


class ByRows(NamedTuple):
    """The values at some numbers of rows, between which they are interpolated."""

    rows: tuple[int, ...]
    values: tuple[float, ...]


@dataclass(frozen=True)
class Tuning:
    # Sample size

    #: A sample is small up to so many places, and large from so many. What depends on it glides between them.
    small_sample: int = 700
    large_sample: int = 4000
    #: The most rows that a tally looks at. More would cost time and change nothing.
    enough_rows: int = 50_000

    # 1. Records

    #: A value that this share of the rows hold is a heap, which a continuous variable would not have.
    heap_share: float = 0.05
    #: A heap at the lowest or highest value is a floor or a cap if it is this many times any heap between them.
    bound_heap: float = 3
    #: Predictions, and bounds, stay within this many observed ranges of that range, so that no trend runs away.
    prediction_excursion: float = 1
    bound_excursion: float = 5
    #: The commonest categories of a variable that get an effect of their own. Rarer ones have too few rows.
    categories: int = 40
    #: A variable is novel this share of its range outside it, since a sample never holds the very extremes.
    novel_margin: float = 0.05
    #: A variable with more skewness than this also gets a compressed copy, or its bulk would be squeezed together.
    long_tail: float = 2

    # 2. Neighbours, blocks and groups

    #: The nearest places that describe a neighbourhood, and the nearest few that give the distance to the data.
    neighbors: int = 32
    closest: int = 8
    #: Each resolution's blocks are this many times as wide as the last one's, and at most this share as many.
    block_growth: float = 3
    block_thinning: float = 0.7
    #: The first blocks suit the denser part of the sample: this quantile of the spacing, times this factor.
    first_block_quantile: float = 0.3
    first_block_factor: float = 1.8
    #: Blocks take over as the nearest neighbour goes through these shares of the farthest's distance.
    #: Among evenly scattered points the share is below 0.4.
    handover: Transition = Transition(0.45, 0.8)
    #: A location counts as a sampled place less and less, out to this share of the distance to the next one. So what
    #: is known only at that place, from its repeated readings, makes no jump in the map.
    same_place: float = 0.1
    #: From this ratio of ranges, neighbours are sought along the grain of the field.
    searched_anisotropy: float = 2
    #: Stations within this many usual spacings are one cluster, unless that holds over this share of them all.
    cluster_spacings: float = 4
    largest_cluster: float = 0.4
    #: A line's next link is among this many neighbours, and links within this ratio of length are tried together.
    line_neighbors: int = 12
    line_band: float = 1.15
    #: A link continues a line if the line lies behind it, by this cosine. Points within half a link are only jitter.
    line_cosine: float = -0.6
    #: A station is on a line of at least this many if the line's variance across is under this share of that along.
    shortest_line: int = 8
    thin_line: float = 0.1
    #: Lines whose own error is under this share of the variance between neighbours are no groups after all.
    least_group_share: float = 0.05
    #: Lines are used if this share of the stations are on one. Random points reach about 0.2 by chance.
    share_on_lines: float = 0.4
    #: A station may be a contour's vertex if, among its nearest of the same value, the variance across is under this
    #: share of that along. Contours wind more than tracks do. Of rounded readings, up to this share pass by chance.
    thin_contour: float = 0.2
    chance_on_contours: float = 0.2
    #: The likelihood takes this many vertices for each contour. More only repeat that the line is level, which it would
    #: read as a surface without any roughness.
    contour_vertices: int = 8
    #: To save time, a large survey is searched whole only if so many patches of so many stations reach this part of it.
    screen_patches: int = 20
    screen_stations: int = 200
    screen_part: float = 0.75

    # 3. The transformation

    #: The logarithm is taken if it gains this much in log likelihood. With less, the two scales give much the same map,
    #: and the value's own is easier to read.
    log_evidence: float = 3
    #: The standard deviations of the priors on its skew, its tails and their imbalance.
    skew_sd: float = 1.0
    tails_sd: float = 0.5
    imbalance_sd: float = 0.3
    #: It bends by rank for this share, so that it can follow the bulk of a long-tailed target.
    rank_share: float = 0.75
    #: Ranks are smoothed over this many standard deviations.
    rank_bandwidth: float = 0.3
    #: Its slope is at least this share of a logarithm's. A stronger squeeze would turn noise among the ordinary
    #: values into wild uncertainty at a hot spot.
    least_slope: float = 0.7

    # 4. Priors of the covariance, on logarithms unless they say otherwise. Sills are in short-range sills.

    #: The long-range sill, and the lasting one. Nothing says beforehand which structure is larger.
    long_sill: Prior = Prior(0, 1.4)
    #: The short range, about the geometric mean of the spacing and the survey radius. The long one is about the radius.
    short_range: Prior = Prior(-0.15, 1.1)
    long_range: Prior = Prior(0.3, 0.7)
    #: The nugget, in variances of the target. Where no samples are close, the data cannot rule out much noise, and too
    #: little costs more coverage than too much costs width. So the prior leans high.
    nugget: Prior = Prior(-1.3, 1.7)
    #: The logit of the stable model's power less 1. Most real fields are rough, and smoothness has to be shown.
    smoothness: Prior = Prior(-2, 1.4)
    #: Where that logit is θ standard deviations above its prior mean, it gains this times θ². A water table is very
    #: smooth, and a model that is only nearly so takes its noise for detail. This is for position alone: nothing is
    #: that smooth in explanatory variables, which share the lag.
    smooth_tail: float = 0.3
    #: Half the log ratio of the ranges is about this scale, with tails that grow at this rate.
    anisotropy_scale: float = 0.1
    anisotropy_growth: float = 1
    #: The sill and the range of a group's own error. Many lines have none, so the sill's prior is low and wide.
    group_sill: Prior = Prior(-4, 3)
    group_range: Prior = Prior(0.5, 1.2)
    #: The standard deviation for all that concerns time, whose scale is known only roughly.
    time_sd: float = 2.5
    #: The variables that follow the target most closely enter the covariance and the error model. More cost time.
    leading_variables: int = 14
    #: Summed over those variables: their relevance, and the variance of their coefficients over the map.
    relevance: Prior = Prior(-2, 1.7)
    varying_coefficient: Prior = Prior(-4, 2)
    #: The variance of a slope across the map or in time.
    slope: Prior = Prior(-2.5, 2)
    #: The trend is believed to this many times the distance of the outermost observation from the centre.
    trend_radius: float = 1.5

    # 5. The likelihood and its search

    #: Up to this many places the likelihood is exact. A large sample has a patch of so many places over the map,
    #: and compact patches of so many.
    exact_likelihood: int = 400
    wide_patch: int = 250
    compact_patch: int = 80
    #: The most compact patches from the sample, and from each part of it that is so many times thinner than the last.
    sample_patches: int = 20
    thinned_patches: int = 7
    patch_thinning: int = 6
    #: The search stops when a step would gain less than this in log likelihood, and gives up after so many steps.
    search_tolerance: float = 0.02
    search_steps: int = 30
    #: Anisotropy is tried in this many directions, at this ratio of ranges.
    search_directions: int = 6
    search_ratio: float = 5
    #: Expectation propagation takes this share of each update, or neighbouring sites would overshoot together. It ends
    #: when means move by under this many standard deviations, or after so many sweeps.
    site_damping: float = 0.7
    site_tolerance: float = 0.01
    site_sweeps: int = 20
    #: The nugget counts as this many repeated readings in the variance between repeats, since a few prove little.
    replicate_prior: float = 10
    #: In a network of stations, one step of time counts as between these multiples of their spacing, so that
    #: neighbours include both other stations and other times.
    least_network_step: float = 0.5
    most_network_step: float = 4

    # 6. Kriging and the trees

    #: Between these numbers of places, the one exact system gives way to local ones of so many neighbours.
    exact_kriging: Transition = Transition(350, 500)
    kriging_neighbors: int = 20
    #: A neighbour near the edge of a local system gets this share of the semivariance there as noise, so it fades out.
    edge_noise: float = 0.1
    #: A block's mean differs from the value at its centre by about this share of the semivariance at its radius.
    block_noise: float = 0.2
    #: The predictor's trees. In a large one, kriging supplies the detail.
    trees: BySize = BySize(32, 20)
    #: Each sees this share of the places, up to so many rows, and tries this share of the columns at each split.
    tree_share: float = 0.7
    tree_rows: int = 12_000
    tree_columns: float = 0.6
    #: The blend's weights are drawn toward equal ones with the force of this many rows, which steadies a small sample.
    blend_prior: float = 3

    # 7. Hold-outs

    #: The random folds, and the hold-outs of areas. A small one can spare few rows at a time.
    random_folds: BySize = BySize(10, 5)
    gap_holdouts: BySize = BySize(12, 6)
    #: The regions across which the error model is checked. Each is made of several compact parts, of so many in all.
    regions: int = 5
    region_parts: int = 32
    #: With fewer stations or named groups than this, hiding whole ones would leave too little to fit.
    fewest_units: int = 8
    #: Hidden areas hold about this share of the stations, and at most this, so the rest is like the sample.
    usual_hidden_share: float = 0.2
    most_hidden_share: float = 0.5
    #: The radius of the widest hidden area, about a quarter of the map, and the stations' shares in wide, middling and
    #: narrow ones. Wide areas need the most, since they are few.
    widest_gap: float = 0.7
    gap_shares: tuple[float, ...] = (0.6, 0.25, 0.15)
    #: The quantiles of time after which everything is hidden.
    futures: tuple[float, ...] = (0.45, 0.65, 0.8, 0.92)
    #: The most random pairs that train the error model, and the most of each other kind. More gain nothing.
    most_random_pairs: int = 16_000
    most_other_pairs: int = 7_000

    # 8. The neighbourhood

    #: Three radii, the distances to these shares of the neighbours, take the place of the paper's search for one k.
    radii: tuple[float, ...] = (1 / 16, 1 / 4, 1)
    #: The kriging variance counts as this many neighbours against their own squared errors.
    variance_prior: float = 8
    #: The neighbours' residuals are only hints, so a large sample makes them from few neighbours, which is far quicker.
    residual_neighbors: int = 12
    #: An error is an outlier from this many standard deviations, and counts as no more than this many.
    outlier_from: float = 3
    outlier_cap: float = 5

    # 9. The error model

    #: A location is in a gap beyond this quantile of the lags at which rows were hidden at random.
    usual_lag: float = 0.9
    #: Ridge penalties on the bias and on the log scale, in pairs.
    bias_penalty: float = 60
    scale_penalty: float = 30
    #: Errors in a gap come in patches, so for the bias all the pairs there are worth this many.
    pairs_in_gaps: int = 500
    #: Sizes and distances get this share of their usual value before a logarithm, since either can be 0.
    log_offset: float = 0.15
    #: The scale may bend where the prediction passes these of its quantiles.
    scale_knots: tuple[float, ...] = (0.02, 0.25, 0.5, 0.75, 0.98)
    #: The trees of each forest for each region, and the pairs in a leaf of the residual's
    #: forest and of the value's. A large sample does as well with fewer trees and larger leaves, and is quicker.
    quantile_trees: BySize = BySize(8, 4)
    residual_leaf: BySize = BySize(30, 60)
    value_leaf: BySize = BySize(15, 25)
    #: The share of the columns tried at each split, and the share of the pairs in each tail that splits look for.
    quantile_columns: float = 0.4
    split_tail: float = 0.08
    #: The weight of the value's forest where it is as sharp as the residual's.
    value_weight: float = 0.6

    # 10. The process's distribution, and its weight

    #: With this many independent pairs, the error model counts as much as the process.
    even_trust: float = 150
    #: Two places count as independent at lag h once they are h′ apart, where γ(h′) is this share of γ(h).
    independent_share: float = 0.7
    #: Student's t has a variance from this many degrees of freedom.
    least_freedom: float = 3
    #: The fewest pairs that give a 90% conformal quantile. With fewer at a distance, nothing was checked there.
    fewest_pairs: int = 9

    # 11. What hidden rows cannot show

    #: Beyond a detection limit, the log of the transformation's slope is unsure, since nothing was seen: by this much
    #: away from the limit, and by this much toward it, where the logarithm near the floor already helps.
    unseen_slope_away: float = 0.45
    unseen_slope_toward: float = 0.3
    #: The density of the samples is that of so many nearest stations.
    density_neighbors: int = 6
    #: That density is blurred, so the true coefficient is about this many times its slope on the values.
    density_blur: float = 1.75
    #: The t statistic over which a link between density and value goes from chance to a fact.
    preference_evidence: Transition = Transition(0.8, 2)
    #: The unexplained variance of the log density, in that of random points, at which it has other causes.
    other_causes: Transition = Transition(2, 5)
    #: The standard deviation of log(density × squared distance to the nearest station), from a planned pattern to
    #: places chosen one by one. Random points have about 1.2.
    irregularity: Transition = Transition(0.4, 0.75)
    #: A reading this many standard deviations from what its neighbours predict may be a small hot spot.
    lone_reading: Transition = Transition(2.5, 4)
    #: It then counts out to this share of the distance to the next sample.
    lone_radius: float = 0.4

    # 12. β* and the conformal correction

    #: β* is a mean of all β whose widths are within about this share of the least. The exact minimum draws seams.
    softness: float = 0.05
    #: A factor of 1 counts as so many independent pairs: against widening, and against narrowing, which costs more.
    widening_prior: float = 35
    narrowing_prior: float = 65
    #: Real gaps are seldom as random as hidden ones, so there the correction aims this much above 1 - α. It gets there
    #: over so many doublings of the distance, so that no halo forms around the points.
    gap_margin: float = 0.025
    margin_doublings: int = 3

    # 13. Second variables

    #: The log variance of the coefficients a and b. It is wide, so that a variable that says nothing gets none.
    drift_slope: Prior = Prior(-3, 2)
    #: A reading within this share of the second variable's spacing from a hidden row is hidden with it.
    twin: float = 0.25

    # 14. Barriers

    #: The pixels on which barriers are drawn. A gap between barriers that is narrower counts as closed.
    barrier_pixels: int = 3_000_000
    #: A point this close to the water counts as in it, since outlines and positions seldom quite agree.
    moved_in: float = 0.05
    #: The way around barriers is measured from so many landmarks, and embedded in up to so many coordinates, each of
    #: which spans at least the last number. More would slow the search for neighbours.
    landmarks: int = 96
    detour_coordinates: int = 8
    least_detour: float = 0.1
    #: The prior on how much a detour counts in a structure's lag, against as long a straight way.
    detour_weight: Prior = Prior(0, 1)

    # 15. The edge

    #: The rim reaches to this quantile of the samples' distances to the shore, and to this share of the greatest.
    rim_share: float = 0.03
    #: The standard deviation of the log power of the profile across the rim. Its 90% range runs from a steep bank, at
    #: 0.37, to a shelf, at 2.7.
    profile_sd: float = 0.6

    # Areas

    #: The draws of each area's errors.
    draws: int = 400
    #: An area is stood for by a base number of cells, plus so many for each observation near it, up to the most.
    #: With explanatory variables, which make neighbouring cells unlike, it takes three times the base.
    base_stand_ins: int = 16
    stand_ins_per_station: int = 4
    most_stand_ins: int = 500
    #: A fitted covariance is a little too sure of what averaging gains. This is the factor for a mean's standard
    #: deviation.
    mean_caution: float = 1.1
    #: A share takes this factor on top, since its cells' noise is seldom quite independent.
    share_caution: float = 1.1
    #: What a mean owes to values beyond a detection limit, or to the correction for preferential sampling, is
    #: unsure by this share. That error is the same all over the map, so it does not average out.
    assumed_share: float = 0.25
    #: The sample's own estimate counts for an area as the effective number of places nearest to it goes through these.
    #: From fewer, it is mostly the noise of single readings.
    sample_speaks: Transition = Transition(10, 25)
    #: The same for the groups. The errors of fewer, while hidden, are mostly those of the wide gaps that they leave.
    groups_speak: Transition = Transition(3, 6)
    #: A hidden place or group is farther from the data than the ground that it stands for, so only this share of its
    #: error counts.
    hidden_share: float = 0.7
    #: No sample speaks for the share o of an area that lies beyond the outermost ones. The mean is unsure by this
    #: times o² standard deviations of the values, since a wider rim is both larger and less known.
    rim_error: float = 0.5
    #: A crew also sees detail that no map shows. This share of the bias that it would bring is added to the doubt.
    unseen_preference: float = 0.4

    # Where to sample next

    #: This many cells stand for the map. As many candidates are weighed, or three for each sample if that is more.
    planning_cells: int = 900
    #: If no two stations are close enough to show the noise, up to this many of the samples are, and at most a third.
    close_pairs: int = 5

    # Fine grids

    #: A grid with fewer cells than this across the observations is cheap, and is computed directly.
    fine_grid: int = 250
    #: The share of the width by which the lattice may miss. It grows with the rows as the forests' own jitter does,
    #: which no refinement would smooth. Explanatory variables add to that.
    lattice_tolerance: ByRows = ByRows(rows=(1_000, 20_000), values=(0.015, 0.055))
    lattice_tolerance_with_variables: ByRows = ByRows(rows=(250, 2_500), values=(0.05, 0.08))
    #: The finest squares may miss by this many tolerances, and a single place by this many.
    finest_slack: float = 2
    place_slack: float = 1.5
    #: The variables' effects are measured at this many places. One that none of them moved may change the result by
    #: this share of the width for each unit.
    lattice_probes: int = 160
    unknown_effect: float = 0.15

    def by_size(self, places: int, ends: BySize) -> float:
        """Return a setting for a sample of so many places, given its values for a small and for a large one."""
        largeness = float(smoothstep(np.log(places), *np.log([self.small_sample, self.large_sample])))
        return ends.small + (ends.large - ends.small) * largeness


TUNING = Tuning()
