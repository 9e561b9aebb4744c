#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment

# nolint start: object_name_linter. The names of these methods and arguments are broom's.

#' Tidy tables of a model average
#'
#' Methods for the generics of broom. Through them `mice::pool()` pools fits to imputed tables,
#' though giving [bma()] the `mids` object itself pools inclusion and curves as well.
#'
#' @param x A fit from [bma()].
#' @param conf.int,conf.level Whether to add an interval, and its posterior probability.
#' @param exponentiate Whether to give odds, rate or hazard ratios, as in [coef.bma_fit()].
#'   `std.error` stays on the link's scale, as for [glm()].
#' @param effects Any of `"fixed"` for the coefficients, `"ran_pars"` for the standard deviations
#'   and correlations of groups and errors, and `"ran_vals"` for each level's effects.
#' @param given,estimator As in [coef.bma_fit()].
#' @param parametric Only `TRUE`, which mice passes.
#' @param data The data that was fitted, to keep all its columns. By default, only those that the
#'   formula reads. After [na.exclude()], the rows that were left out stay, with `NA`.
#' @param newdata New rows to predict, in place of the fitted ones.
#' @param interval As in [predict.bma_fit()].
#' @param type.predict,type.residuals The `type` of [predict.bma_fit()] and [residuals.bma_fit()].
#'   Both are on the response's scale by default, also with a family. As in broom, a Cox model
#'   has `"lp"` and martingale residuals, and an ordinal response `"class"`.
#' @param se_fit Whether to add `.se.fit`.
#' @param ... Not used.
#' @return Data frames.
#'
#'   * `tidy()`: by coefficient, `term`, the posterior mean `estimate` and standard deviation
#'     `std.error`, and `inclusion`. Other `effects` add the columns `effect`, `group` and `level`,
#'     and the `estimate` of `"ran_pars"` is the median. An ordinal response has its thresholds too,
#'     with the `coef.type` `"scale"`.
#'   * `glance()`: one row of `nobs`, the number of `terms`, the posterior `mean.size` of the model,
#'     the `top.probability` of a set of terms, whether the chains `converged`, the `method`, the
#'     median of the Bayesian `r.squared`, and `sigma` where the model has one. A Cox model has
#'     `nevent` and `concordance`.
#'   * `augment()`: the rows with `.fitted`, and `.lower` and `.upper` for an interval. Fitted rows
#'     also get `.resid` and, with `outliers()` in the formula, `.outlier` (its probability) and
#'     `.weight`.
#' @examples
#' fit <- bma(mpg ~ wt + hp + qsec, data = mtcars)
#' tidy(fit, conf.int = TRUE)
#' glance(fit)
#' head(augment(fit, interval = "prediction"))
#' @export
tidy.bma_fit <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE,
                         effects = "fixed", parametric = TRUE, ..., given = "all",
                         estimator = "bma") {
  refuse_dots(...)
  check_flags(conf.int, exponentiate)
  if (!isTRUE(parametric)) {
    abort("Curves are among the coefficients, by their mean slope. See also evidence(fit).")
  }
  makers <- list(fixed = tidy_coefficients, ran_pars = tidy_spreads, ran_vals = tidy_levels)
  effects <- vapply(effects, choose_one, "", names(makers), "effects", USE.NAMES = FALSE)
  if (!"fixed" %in% effects && (exponentiate || !missing(given) || !missing(estimator))) {
    abort("exponentiate, given and estimator are for the effects \"fixed\".")
  }
  table <- if (identical(effects, "fixed")) {
    tidy_coefficients(x, conf.level, exponentiate, given, estimator)
  } else {
    tables <- lapply(effects, function(effect) {
      found <- makers[[effect]](x, conf.level, exponentiate, given, estimator)
      data.frame(effect = rep(effect, nrow(found)), found)
    })
    stacked(tables, c("effect", "group", "level"))
  }
  table[setdiff(names(table), if (!conf.int) c("conf.low", "conf.high"))]
}

#' @rdname tidy.bma_fit
#' @export
glance.bma_fit <- function(x, ...) {
  refuse_dots(...)
  found <- data.frame(
    nobs = x$nobs, terms = length(x$inclusion), mean.size = sum(x$inclusion),
    top.probability = top_models(x, 1, outliers = FALSE)$probability,
    converged = x$converged, method = x$method, r.squared = stats::median(ask(x, "r_squared")),
    sigma = if (is.null(why_no_sigma(x))) sigma.bma_fit(x) else NA_real_
  )
  if (traits(x)$predicts == "hazard ratio") {
    seen <- ask(x, "observed")
    found$nevent <- sum(seen$code * seen$weight)
    found$concordance <- ask(x, "score", newdata = NULL)[["concordance"]]
  }
  found
}

#' @rdname tidy.bma_fit
#' @export
augment.bma_fit <- function(x, data = NULL, newdata = NULL, interval = "none", conf.level = 0.95,
                            type.predict = NULL, type.residuals = "response", se_fit = FALSE,
                            ...) {
  refuse_dots(...)
  check_flags(se_fit)
  if (!is.null(data) && !is.null(newdata)) {
    abort("Give data or newdata, not both.")
  }
  added <- predicted_columns(x, type.predict, newdata, interval, conf.level, se_fit)
  if (!is.null(newdata)) {
    return(with_added(as_frame(newdata, "newdata"), added))
  }
  added$.resid <- unname(residuals_of(x, type.residuals))
  if (x$has_outliers) {
    states <- outliers(x)
    added$.outlier <- states[["probability"]]
    added$.weight <- states$weight
  }
  beside_fitted(x, data, added)
}

# nolint end

predicted_columns <- function(fit, type, newdata, interval, level, se) {
  if (is.null(type) && traits(fit)$predicts == "mean") {
    type <- "response"
  }
  if ((type <- prediction_type(fit, type, interval)) == "terms") {
    abort("augment() adds no terms. See predict(fit, type = \"terms\").")
  }
  found <- predicted(fit, type, newdata, interval, NULL, TRUE, level = level, se = se)
  if (type == "probs") {
    names(found) <- c(".pred", ".se")[seq_along(found)]
    return(data.frame(found, check.names = FALSE))
  }
  table <- data.frame(found$fit)
  names(table) <- c(".fitted", ".lower", ".upper")[seq_along(table)]
  table$.se.fit <- unname(found$se.fit)
  table
}

tidy_coefficients <- function(fit, level, exponentiate, given, estimator) {
  table <- coefficient_table(fit, level, FALSE, given, estimator)
  shown <- if (exponentiate) coefficient_table(fit, level, TRUE, given, estimator) else table
  table <- data.frame(
    term = row.names(table), estimate = shown[[1]], std.error = table$sd, conf.low = shown$lower,
    conf.high = shown$upper, inclusion = table$inclusion
  )
  if (traits(fit)$predicts != "probabilities") {
    return(table)
  }
  table$coef.type <- rep("coefficient", nrow(table))
  # One set of terms would have thresholds of its own.
  rbind(table, if (tolower(estimator) == "bma") tidy_thresholds(fit, level, exponentiate))
}

tidy_thresholds <- function(fit, level, exponentiate) {
  draws <- threshold_draws(fit)
  ends <- apply(draws, 2, stats::quantile, c(0.5, (1 - level) / 2, (1 + level) / 2))
  ends <- if (exponentiate) exp(ends) else rbind(colMeans(draws), ends[-1, ])
  data.frame(
    term = colnames(draws), estimate = ends[1, ], std.error = apply(draws, 2, stats::sd),
    conf.low = ends[2, ], conf.high = ends[3, ], inclusion = 1, coef.type = "scale",
    row.names = NULL
  )
}

# Under the names that broom.mixed gives them.
tidy_spreads <- function(fit, level, ...) {
  draws <- as.data.frame.bma_fit(fit)
  included <- function(label) draws[[sprintf("included[%s]", label)]] == 1
  line <- function(group, term, values) {
    ends <- stats::quantile(values, c(0.5, (1 - level) / 2, (1 + level) / 2), names = FALSE)
    data.frame(
      group, term,
      estimate = ends[1], std.error = stats::sd(values), conf.low = ends[2], conf.high = ends[3]
    )
  }
  terms <- if (has_feature(fit, "a group term")) ask(fit, "group_terms")
  lines <- lapply(names(terms), function(label) {
    group <- lme4_names(terms[[label]]$factor, nested_groups(fit))
    own <- terms[[label]]$effects
    shown <- r_names(own)
    sds <- lapply(seq_along(own), function(i) {
      line(group, paste0("sd__", shown[i]), draws[[sprintf("group_sd[%s: %s]", label, own[i])]])
    })
    pairs <- if (length(own) > 1) utils::combn(length(own), 2, simplify = FALSE)
    c(sds, lapply(pairs, function(pair) {
      values <- draws[[sprintf("group_correlation[%s: %s]", label, toString(own[pair]))]]
      line(group, paste0("cor__", paste(shown[pair], collapse = ".")), values[included(label)])
    }))
  })
  errors <- if (is.null(why_no_sigma(fit))) line("Residual", "sd__Observation", draws$sigma)
  do.call(rbind, c(unlist(lines, recursive = FALSE), list(errors, line("", "", 0)[0, ])))
}

tidy_levels <- function(fit, level, ...) {
  table <- groups.bma_fit(fit, level = level)
  data.frame(
    table[c("group", "level")],
    term = sub("^Intercept$", "(Intercept)", table$effect), estimate = table$mean,
    std.error = table$sd, conf.low = table$lower, conf.high = table$upper
  )
}

# One table under another, with NA in the columns that it lacks, and these columns `first`.
stacked <- function(tables, first) {
  columns <- unique(unlist(lapply(tables, names)))
  filled <- lapply(tables, function(table) {
    table[setdiff(columns, names(table))] <- list(rep(NA, nrow(table)))
    table[union(intersect(first, columns), columns)]
  })
  do.call(rbind, c(filled, make.row.names = FALSE))
}

with_added <- function(rows, added) {
  rows[names(added)] <- added
  rows
}

# `added` has a line for each fitted row.
beside_fitted <- function(fit, data, added) {
  if (is.null(data)) {
    return(with_added(if (is.null(fit$model)) added[0] else fit$model, added))
  }
  data <- as_frame(data)
  lines <- stats::naresid(fit$na.action, seq_len(fit$nobs))
  if (identical(nrow(data), fit$data_size)) {
    rows <- fit$rows[lines]
    omitted <- match(names(fit$na.action), row.names(data))
    rows[is.na(lines)] <- if (length(lines) == nrow(data)) which(is.na(lines)) else omitted
    return(with_added(data[rows, , drop = FALSE], added[lines, , drop = FALSE]))
  }
  if (!nrow(data) %in% c(fit$nobs, length(lines))) {
    abort("data must be the data that was fitted. For other rows, use newdata.")
  }
  with_added(data, if (nrow(data) == fit$nobs) added else added[lines, , drop = FALSE])
}
