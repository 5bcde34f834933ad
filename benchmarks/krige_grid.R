# Ordinary kriging with gstat, as an analyst would map it: 32 neighbours, a fitted variogram, and
# longitude and latitude flattened to kilometres, which is gstat's quick path. Nothing is written.
# Usage: Rscript krige_grid.R CSV FIELD WEST EAST SOUTH NORTH COLUMNS ROWS
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(trailingOnly = TRUE)
box <- as.numeric(arguments[3:8])
rows <- read.csv(arguments[1])
flatten <- function(lon, lat) cbind(east = lon * cos(mean(box[3:4]) * pi / 180), north = lat) * 111.2
middles <- function(from, to, count) from + (seq_len(count) - 0.5) * (to - from) / count

observed <- SpatialPointsDataFrame(flatten(rows$x, rows$y), data.frame(z = rows[[arguments[2]]]))
set.seed(0)
subset <- observed[sample(nrow(observed), min(nrow(observed), 10000)), ]
reach <- sqrt(sum(apply(bbox(observed), 1, diff)^2)) / 20
start <- vgm(var(observed$z) / 2, "Exp", reach / 3, var(observed$z) / 2)
fitted <- suppressWarnings(fit.variogram(variogram(z ~ 1, subset, cutoff = reach), start))
if (any(fitted$range < 0)) fitted <- start  # The fit can fail on noisy data; the time to krige is the same.

cells <- expand.grid(x = middles(box[1], box[2], box[5]), y = middles(box[3], box[4], box[6]))
map <- krige(z ~ 1, observed, SpatialPoints(flatten(cells$x, cells$y)), fitted, nmax = 32, debug.level = 0)
stopifnot(all(is.finite(map$var1.var)))
