#' The evidence for each term, the other parameters, and checks of assumptions
#'
#' The parameters package has a `parameters()` too. If it is attached last, its function gives the
#' table of coefficients, and this one needs `bmaformula::parameters()`.
#'
#' @param fit A fit from [bma()].
#' @param level The posterior probability of the central interval.
#' @param ... For a fit, the arguments above. Any other object goes with these to the function of
#'   the same name in another attached package.
#' @return Data frames.
#'
#'   * `evidence()`: by term, the `prior` and posterior `inclusion`, their `bayes_factor`, and the
#'     term's `share` of the variance of the linear predictor. A smooth's inclusion is split into
#'     the probabilities that it is a `line` and that it is `curved`.
#'   * `parameters()`: the `median`, `lower` and `upper` of sigma, the dispersion, standard
#'     deviations of groups, thresholds, `rho` and R-squared, where the model has them.
#'   * `checks()`: by check, what was `found`, the `lower` and `upper` that the model expects,
#'     whether it `passed`, and `advice` if not. The checks are of `autocorrelation`, `zeros`,
#'     `dispersion`, `spread`, `tails` and proportional hazards, where each applies.
#' @examples
#' fit <- bma(Fertility ~ ., data = swiss)
#' evidence(fit)
#' parameters(fit)
#' checks(fit)
#' @export
evidence <- function(fit, ...) {
  for_fit(table_of("evidence"), "evidence", fit, ...)
}

#' @rdname evidence
#' @export
parameters <- function(fit, ..., level = 0.95) {
  own <- function(fit, level = 0.95, ...) {
    refuse_dots(...)
    ask(fit, "parameters", level = level)
  }
  if (missing(level)) {
    return(for_fit(own, "parameters", fit, ...))
  }
  for_fit(own, "parameters", fit, level = level, ...)
}

#' @rdname evidence
#' @export
checks <- function(fit, ...) {
  for_fit(table_of("checks"), "checks", fit, ...)
}

# The function that asks a fit for this table, which takes no arguments.
table_of <- function(operation) {
  function(fit, ...) {
    refuse_dots(...)
    without_nan(ask(fit, operation))
  }
}
