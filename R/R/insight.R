# nolint start: object_name_linter. These are methods for the generics of other packages.

#' A model average in ggeffects, parameters and performance
#'
#' These packages read a fit through the insight package.
#'
#' * `ggeffects::ggpredict()` gives [predict.bma_fit()] on the response's scale, with credible or
#'   prediction intervals. Group effects are 0, unless the group is among its `terms` or its
#'   `condition`; `type = "random"` gives the prediction interval of a new group. With `zero()`,
#'   the types `"count"` (the default), `"zero_inflated"` and `"zi_prob"` are as for pscl.
#'   `ggemmeans()` goes through [bma_emmeans], and takes ordinal responses too.
#' * `parameters::model_parameters()` gives the table of [tidy.bma_fit()], and takes `ci`,
#'   `exponentiate` and `effects`. There are no p-values.
#' * `performance::r2()` gives the Bayesian R-squared of `summary()`. `model_performance()` adds the
#'   root mean squared residual and sigma, and `check_predictions()` is `bayesplot::pp_check()`.
#'
#' @name bma_insight
#' @examples
#' fit <- bma(breaks ~ wool + tension, data = warpbreaks)
#' if (requireNamespace("ggeffects", quietly = TRUE)) ggeffects::ggpredict(fit, "tension")
#' if (requireNamespace("parameters", quietly = TRUE)) parameters::model_parameters(fit)
#' if (requireNamespace("performance", quietly = TRUE)) performance::r2(fit)
NULL

#' @exportS3Method insight::find_formula
find_formula.bma_fit <- function(x, ...) {
  conditional <- plain_formula(x, population = TRUE)
  parts <- list(conditional = stats::update(conditional, . ~ .))
  env <- environment(conditional)
  random <- lapply(group_bars(x), function(bar) stats::as.formula(call("~", bar), env))
  parts$random <- if (length(random) == 1) random[[1]] else if (length(random) > 1) random
  spread <- setdiff(all.vars(plain_formula(x, TRUE, spread = TRUE)), all.vars(conditional))
  parts$dispersion <- if (length(spread) > 0) stats::reformulate(sprintf("`%s`", spread), env = env)
  structure(parts, class = c("insight_formula", "list"))
}

# ggeffects would hold a group at its first level, and say so under its table.
#' @exportS3Method insight::find_predictors
find_predictors.bma_fit <- function(x, ...) {
  found <- NextMethod()
  asked <- asked_of_ggeffects()
  if (is.null(asked) || is.list(found)) found else setdiff(found, unnamed_groups(x, asked))
}

#' @exportS3Method insight::model_info
model_info.bma_fit <- function(x, ...) {
  info <- NextMethod()
  info$is_bayesian <- TRUE
  info
}

#' @exportS3Method insight::get_data
get_data.bma_fit <- function(x, ...) {
  data <- fitted_variables(x)
  # A grid must give a number inside factor() the values that it has, and not their mean.
  frame <- frame_of(x, plain_formula(x))
  calls <- as.list(attr(attr(frame, "terms"), "variables"))[-1]
  coerced <- Filter(function(call) called(call) %in% c("factor", "as.factor", "ordered"), calls[-1])
  coerced <- Filter(is.name, lapply(coerced, `[[`, 2))
  coerced <- Filter(function(name) is.numeric(data[[name]]), vapply(coerced, as.character, ""))
  data[coerced] <- lapply(data[coerced], structure, factor = TRUE)
  structure(data, factors = if (length(coerced) > 0) coerced)
}

#' @exportS3Method insight::get_weights
get_weights.bma_fit <- function(x, ...) {
  weights <- ask(x, "observed")$weight
  if (any(weights != 1)) weights
}

#' @exportS3Method insight::get_parameters
get_parameters.bma_fit <- function(x, ...) {
  stats::setNames(as.data.frame.bma_fit(x, variable = "coef"), names(coef.bma_fit(x)))
}

#' @exportS3Method insight::get_predicted
get_predicted.bma_fit <- function(x, data = NULL, predict = "expectation", ci = NULL,
                                  include_random = TRUE, verbose = TRUE, ..., newdata = NULL) {
  refuse_dots(...)
  data <- if (is.null(data)) newdata else data
  predict <- choose_one(predict, c("expectation", "response", "link", "prediction"), "predict")
  asked <- list(
    fit = x, data = data, ci = ci, groups = !isFALSE(include_random),
    type = if (predict == "link") "link" else "response",
    interval = if (predict == "prediction") "prediction" else "credible"
  )
  asked <- as_ggeffects_asks(x, asked)
  type <- prediction_type(x, asked$type, asked$interval)
  if (type == "probs") {
    abort("An ordinal response has a probability for each level. Use ggemmeans() or predict().")
  }
  has_interval <- !is.null(asked$ci) && !is.na(asked$ci)
  found <- suppressMessages(classes = c("none", asked$quiet), predicted(
    asked$fit, type, asked$data, if (has_interval) asked$interval else "none", NULL, asked$groups,
    level = if (has_interval) asked$ci else 0.95, se = has_interval
  ))
  values <- unname(as.matrix(found$fit))
  bounds <- if (has_interval) {
    data.frame(SE = unname(found$se.fit), CI_low = values[, 2], CI_high = values[, 3])
  }
  structure(values[, 1], ci_data = bounds, ci = asked$ci, class = c("get_predicted", "numeric"))
}

#' @exportS3Method parameters::model_parameters
model_parameters.bma_fit <- function(model, ci = 0.95, exponentiate = FALSE, effects = "fixed",
                                     verbose = TRUE, ...) {
  refuse_dots(...)
  kinds <- list(fixed = "fixed", random = "ran_pars", all = c("fixed", "ran_pars"))
  effects <- kinds[[choose_one(effects, names(kinds), "effects")]]
  table <- tidy.bma_fit(model, TRUE, ci, exponentiate, effects)
  found <- data.frame(
    Parameter = table$term, Coefficient = table$estimate, SD = table$std.error, CI = ci,
    CI_low = table$conf.low, CI_high = table$conf.high
  )
  found$Inclusion <- table$inclusion
  if ("ran_pars" %in% effects) {
    found$Effects <- ifelse(table$effect == "fixed", "fixed", "random")
    found$Group <- ifelse(is.na(table$group), "", table$group)
  }
  structure(found[setdiff(names(found), if (exponentiate) "SD")],
    ci = ci, exponentiate = exponentiate, model_class = "bma_fit",
    coefficient_name = if (exponentiate) "Ratio" else "Estimate",
    pretty_names = stats::setNames(nm = table$term),
    class = c("parameters_model", "see_parameters_model", "data.frame")
  )
}

#' @exportS3Method parameters::ci
ci.bma_fit <- function(x, ci = 0.95, ...) {
  as.data.frame(model_parameters.bma_fit(x, ci, ...))[c("Parameter", "CI", "CI_low", "CI_high")]
}

#' @exportS3Method parameters::standard_error
standard_error.bma_fit <- function(model, ...) {
  table <- coefficient_table(model)
  data.frame(Parameter = row.names(table), SE = table$sd)
}

#' @exportS3Method parameters::p_value
p_value.bma_fit <- function(model, ...) {
  abort("A model average has no p-values. evidence(fit) gives the evidence for each term.")
}

#' @exportS3Method performance::r2_posterior
r2_posterior.bma_fit <- function(model, ...) {
  list(R2_Bayes = r_squared(model))
}

#' @exportS3Method performance::r2
r2.bma_fit <- function(model, ci = 0.95, verbose = TRUE, ...) {
  found <- performance::r2_bayes(model, ci = ci, verbose = verbose, ...)
  # The interval of summary() is central, where that package's is the shortest.
  ends <- stats::quantile(r_squared(model), c(1 - ci, 1 + ci) / 2, names = FALSE)
  attr(found, "CI")$R2_Bayes[c("CI_low", "CI_high")] <- as.list(ends)
  structure(found, ci_method = "ETI")
}

#' @exportS3Method performance::performance_mae
performance_mae.bma_fit <- function(model, ...) {
  mean(abs(residuals_of(model, "response")))
}

#' @exportS3Method performance::model_performance
model_performance.bma_fit <- function(model, metrics = "all", verbose = TRUE, ...) {
  refuse_dots(...)
  glanced <- glance.bma_fit(model)
  squares <- residuals_of(model, "response")^2
  found <- list(R2 = glanced$r.squared, RMSE = sqrt(mean(squares)), Sigma = glanced$sigma)
  if (!is.null(glanced$concordance)) found <- list(Concordance = glanced$concordance)
  found <- Filter(Negate(is.na), found)
  if (!any(metrics %in% c("all", "common"))) {
    chosen <- vapply(toupper(metrics), choose_one, "", toupper(names(found)), "metrics")
    found <- found[match(chosen, toupper(names(found)))]
  }
  structure(as.data.frame(found), class = c("performance_model", "data.frame"))
}

# nolint end

as_ggeffects_asks <- function(fit, asked) {
  theirs <- asked_of_ggeffects()
  if (is.null(theirs)) {
    return(asked)
  }
  # Earlier versions of ggeffects have short names for the types.
  names <- c(
    fe = "fixed", re = "random", fe.zi = "zero_inflated", re.zi = "zero_inflated_random",
    zi.prob = "zi_prob", surv = "survival"
  )
  type <- c(theirs$type, "fixed")[1]
  type <- if (type %in% names(names)) names[[type]] else type
  if (type == "survival") {
    abort("ggeffects cannot draw this model's survival curves. Use survival(fit, newdata).")
  }
  types <- c(fixed = "response", random = "response")
  if (traits(fit)$has_zeros) {
    types <- c(
      fixed = "count", zero_inflated = "response", zero_inflated_random = "response",
      zi_prob = "zero"
    )
  }
  asked$type <- types[[choose_one(type, names(types), "For this model, type")]]
  is_random <- endsWith(type, "random")
  unnamed <- unnamed_groups(fit, theirs)
  asked$ci <- c(asked$ci, theirs$ci.lvl, theirs$ci_level)[1]
  asked$groups <- is_random || length(unnamed) < length(group_variables(fit))
  asked$fit <- for_grid(fit)
  asked$data <- with_idle(fit, asked$data, plain_formula(fit, population = TRUE))
  if (asked$groups) asked$data[unnamed] <- lapply(fitted_variables(fit)[unnamed], new_level)
  if (is_random || identical(theirs$interval, "prediction")) asked$interval <- "prediction"
  c(asked, quiet = "bma_note")
}

new_level <- function(column) {
  if (is_category(column)) "(a new level)" else max(column) + 1
}

group_variables <- function(fit) {
  read <- unlist(lapply(group_bars(fit), function(bar) all.vars(bar[[3]])))
  setdiff(read, all.vars(plain_formula(fit, population = TRUE)))
}

unnamed_groups <- function(fit, asked) {
  setdiff(group_variables(fit), c(sub(" *[[].*", "", asked$terms), names(asked$condition)))
}

# ggeffects hands a model that it does not know only the grid. The level and the kind of interval
# that its user asked for would be lost, so they are read from its call.
asked_of_ggeffects <- function() {
  for (frame in rev(sys.frames())) {
    if (environmentName(topenv(frame)) == "ggeffects" && "condition" %in% ls(frame)) {
      names <- c("ci.lvl", "ci_level", "terms", "condition", "interval", "type")
      return(mget(names, frame, ifnotfound = list(NULL)))
    }
  }
}
