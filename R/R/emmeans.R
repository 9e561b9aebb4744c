# nolint start: object_name_linter. These are methods for the generics of emmeans.

#' Marginal means of a model average, by emmeans
#'
#' `emmeans::emmeans()`, `emmeans::emtrends()` and their relatives take a fit from [bma()]. They
#' work on the posterior draws of the prediction at each point of the reference grid, so curves are
#' followed, and terms that may be out count as they do in [predict.bma_fit()].
#'
#' * With a family the grid is on the link's scale, and `type = "response"` undoes it.
#' * A Cox model has log hazards as for `coxph()`. An ordinal response has the `mode`s of `polr()`,
#'   such as `"prob"`. With `zero()` the grid holds the mean, and `mode` may also be `"count"` or
#'   `"zero"`, as for pscl's `zeroinfl()`.
#' * Under `boxcox(y)` the grid holds the response's medians, on its own scale.
#' * Group effects are 0, as for lme4, and so are the errors of `ar1()`.
#' * An offset is treated as for [glm()]. `offset = 0` gives rates.
#' * A mean over a cell of an interaction that has no rows is not estimable.
#' * `counterfactuals` averages over the fitted rows, as [contrast()] does. Later versions of
#'   emmeans give normal approximations for it.
#' * emmeans shows posterior medians and HPD intervals if the coda package is installed, and
#'   otherwise means and normal approximations.
#' * `lo()` and the argument `nuisance` are refused.
#'
#' @name bma_emmeans
#' @examples
#' if (requireNamespace("emmeans", quietly = TRUE)) {
#'   fit <- bma(breaks ~ wool + tension, data = warpbreaks)
#'   emmeans::emmeans(fit, pairwise ~ tension)
#' }
NULL

#' @exportS3Method emmeans::recover_data
recover_data.bma_fit <- function(object, data = NULL, ...) {
  if (has_feature(object, "lo()")) {
    # emmeans raises text as its error.
    return("The windows of lo() have no joint posterior to average over. Fit s() in its place.")
  }
  formula <- plain_formula(object, population = TRUE, offset = NULL)
  if ("$" %in% all.names(formula[[3]])) {
    return("A grid cannot set a variable such as d$x. Refit with data = d, and write x.")
  }
  frame <- frame_of(object, formula)
  terms <- stats::delete.response(attr(frame, "terms"))
  seen <- fitted_variables(object)
  call <- call("bma", formula)
  if (!is.null(object$recipe$offset)) {
    call$offset <- object$recipe$offset
    alone <- with_offset(stats::update(formula, ~1), call$offset)
    frame[["(offset)"]] <- seen[["(offset)"]] <- stats::model.offset(frame_of(object, alone))
  }
  recovered <- function(...) {
    constants <- c("pi", setdiff(all.vars(terms), names(seen)))
    emmeans::recover_data(call, terms, NULL, params = constants, ...)
  }
  if (!is.null(data)) {
    has_offset <- "(offset)" %in% names(data) # as when emmeans hands back what it recovered
    return(if (has_offset) recovered(data = data, frame = frame) else recovered(data = data))
  }
  # With the frame, as glm() hands it over, some versions hold the offset at its mean.
  found <- recovered(data = seen, frame = frame)
  if (is.null(call$offset) && !is.null(found$.offset.)) {
    found <- structure(recovered(data = seen), misc = list(usual_offset = mean(found$.offset.)))
  }
  if (nrow(found) == nrow(seen)) {
    found[["(weights)"]] <- ask(object, "observed")$weight
  }
  found
}

#' @exportS3Method emmeans::emm_basis
emm_basis.bma_fit <- function(object, trms, xlev, grid, misc = NULL, mode = NULL, ...) {
  rows <- with_idle(object, grid, plain_formula(object, population = TRUE, offset = NULL))
  offset <- c(grid$.offset., grid$.static.offset.)
  found <- grid_values(for_grid(object), rows, offset, mode, ...)
  if (is_counterfactual()) {
    return(by_draw(found, ncol(empty_cells(object, trms, grid))))
  }
  basis <- spanning(found$values)
  # Each empty cell is a parameter of which nothing is known.
  empty <- empty_cells(object, trms, grid)
  empty <- empty[rep_len(seq_len(nrow(grid)), nrow(basis$rows)), , drop = FALSE]
  draws <- cbind(basis$draws, matrix(0, nrow(basis$draws), ncol(empty)))
  unknown <- diag(ncol(draws))[, -seq_len(ncol(basis$draws)), drop = FALSE]
  usual <- misc$usual_offset
  misc <- c(found$misc, postGridHook = function(grid, ...) {
    grid@misc$estName <- c(found$misc$name, grid@misc$estName)[1]
    with_usual_offset(refuse_nuisance(grid), usual, object)
  })
  summarises_draws <- requireNamespace("coda", quietly = TRUE)
  if (!summarises_draws) {
    misc$initMesg <- c(misc$initMesg, "Normal approximations: install coda for HPD intervals")
  }
  list(
    X = cbind(basis$rows, empty), bhat = colMeans(draws), V = stats::cov(draws),
    nbasis = if (ncol(empty) > 0) unknown else matrix(NA),
    dffun = function(k, dfargs) Inf, dfargs = list(), misc = misc,
    post.beta = if (summarises_draws) draws
  )
}

# nolint end

# Parameters that give the (draw, point) values as `draws` times the transpose of `rows`: the first
# point's value, and as few differences from it as span the others. So emmeans can tell which
# contrasts the model holds at 0.
spanning <- function(values) {
  differences <- values - values[, 1]
  pivoted <- qr(differences, LAPACK = TRUE)
  r <- qr.R(pivoted)
  kept <- seq_len(sum(abs(diag(r)) > 1e-11 * abs(r[1, 1])))
  loadings <- r[kept, order(pivoted$pivot), drop = FALSE]
  if (length(kept) > 0) {
    loadings <- round(backsolve(r[kept, kept, drop = FALSE], loadings), 12)
  }
  list(
    rows = cbind(1, t(loadings)),
    draws = unname(cbind(values[, 1], differences[, pivoted$pivot[kept]]))
  )
}

# Later versions of emmeans make counterfactuals from several grids, whose bases must then have the
# same parameters. They use no draws.
is_counterfactual <- function() {
  ".cf.refgrid" %in% vapply(sys.calls(), function(call) deparse(call[[1]], nlines = 1), "")
}

# Such a basis: a constant 1, and a standard normal for each of at most 1,000 draws.
by_draw <- function(found, empty) {
  if (empty > 0) {
    abort("These counterfactuals reach a cell that has no rows. See contrast().")
  }
  draws <- found$values
  some <- draws[round(seq(1, nrow(draws), length.out = min(nrow(draws), 1000))), , drop = FALSE]
  departures <- t(scale(some, scale = FALSE)) / sqrt(nrow(some) - 1)
  is_constant <- c(1, numeric(nrow(some)))
  list(
    X = cbind(colMeans(draws), departures), bhat = is_constant, V = diag(1 - is_constant),
    nbasis = matrix(NA), dffun = function(k, dfargs) Inf, dfargs = list(), misc = found$misc
  )
}

# (point, cell): whether a point of the grid lies in a cell of an interaction that has no rows.
empty_cells <- function(fit, terms, grid) {
  seen <- stats::model.frame(terms, fitted_variables(fit), na.action = stats::na.pass)
  asked <- stats::model.frame(terms, grid, na.action = stats::na.pass)
  sorts_rows <- !vapply(seen, function(x) is.numeric(x) || is_time(x), TRUE)
  columns <- lapply(labels(terms), function(label) {
    crossed <- which(attr(terms, "factors")[, label] > 0 & sorts_rows)
    cell <- function(frame) do.call(paste, c(unname(frame[crossed]), sep = "\r"))
    if (length(crossed) > 1) outer(cell(asked), setdiff(cell(asked), cell(seen)), "==") + 0
  })
  do.call(cbind, c(list(matrix(0, nrow(grid), 0)), columns))
}

# The offset that glm() would get, unless the user has set it or its variable. The versions that
# hold a glm()'s offset at its mean overlook both.
with_usual_offset <- function(grid, usual, fit) {
  if (length(usual) == 0) {
    return(grid)
  }
  terms <- grid@model.info$terms
  offsets <- as.list(attr(terms, "variables"))[attr(terms, "offset") + 1]
  means <- lapply(Filter(is.numeric, fitted_variables(fit)), mean)
  unset <- try(sum(vapply(offsets, eval, 0, means, environment(terms))), silent = TRUE)
  if (isTRUE(all.equal(unique(grid@grid$.offset.), unset))) {
    grid@grid$.offset. <- usual
  }
  grid
}

# emmeans averages over nuisance factors column by column, which needs the model's own columns.
refuse_nuisance <- function(grid) {
  if (length(grid@roles$nuisance) > 0) {
    abort("A model average cannot take nuisance =. Without it, those factors are averaged over.")
  }
  grid
}
