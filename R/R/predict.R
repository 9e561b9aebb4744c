# nolint start: object_name_linter. These arguments are named as in stats and lme4.

#' Predictions from a model average
#'
#' The prediction is the posterior mean or, under Box-Cox, the median, on the response's own scale.
#' With a family the default is the link's scale, as in [predict.glm()]. That function's order of
#' arguments works too: `predict(fit, rows, "response", TRUE)` gives `type` and `se.fit`.
#'
#' @param object A fit from [bma()].
#' @param newdata A data frame with every variable that has a value for each row, even one that the
#'   fit took from the formula's environment. Its incomplete rows get `NA`. By default, the rows
#'   that were fitted.
#' @param interval `"credible"`, or its synonym `"confidence"`, is for the regression function, and
#'   `"prediction"` for a new response.
#' @param level The probability of the interval.
#' @param estimator The average (`"bma"`), the most probable model (`"hpm"`), or the model of the
#'   terms with probability 1/2 or more (`"mpm"`).
#' @param weights Those of the new responses: numbers, or a one-sided formula that is evaluated in
#'   `newdata`. By default, the column that was named in fitting.
#' @param type `"response"`; `"link"` for the linear predictor, which is the default with a family;
#'   or `"terms"` for what each term adds to it, centred over the fitted rows. Some
#'   responses have the types of their usual models too:
#'
#'   * `"cox"`: `"lp"` and `"risk"` are the link and the hazard ratio against the average row. For
#'     curves see [survival()].
#'   * `"ordinal"`: `"class"`, the default, is the most probable level, and `"probs"` a matrix of
#'     the levels' probabilities. A prediction interval runs between two levels.
#'   * With `zero()`: `"response"` is the mean with the extra zeros, `"count"` that without them,
#'     and `"zero"` their chance.
#' @param se.fit Whether to add the posterior standard deviation of each prediction.
#' @param point `"mean"` gives the mean response under `boxcox(y)`, by smearing over the residuals.
#' @param terms With `type = "terms"`, the labels or positions of the terms; all by default.
#' @param groups,re.form `groups = FALSE`, or lme4's `re.form = NA`, sets every group effect to 0;
#'   `newdata` then needs no groups. By default a level has its own effects. A new level's are drawn
#'   from the population, and a message counts such levels.
#' @param allow.new.levels `FALSE` makes a new level of a group an error, as in lme4.
#' @param na.action What to do with incomplete rows of `newdata`, as in [predict.glm()].
#' @param ... Not used.
#' @return `predict()` gives a vector named by row or, with an interval, a matrix of `fit`, `lwr`
#'   and `upr`. With `type = "terms"` it is a matrix with a column for each term, and the attribute
#'   `constant`. With `se.fit`, it is the element `fit` of a list, beside `se.fit`. After
#'   [na.exclude()], results for the fitted rows have `NA` for those left out.
#'
#'   `score()` gives the mean squared error, the mean log predictive density (higher is better), the
#'   share of responses inside their prediction interval, and the number of complete rows. A
#'   binomial fit also has the Brier score, and a Cox model the concordance.
#' @seealso [residuals.bma_fit()], and [simulate.bma_fit()] for draws.
#' @examples
#' fit <- bma(mpg ~ wt + hp + qsec, data = mtcars, subset = 1:28)
#' predict(fit, mtcars[29:32, ], interval = "prediction")
#' predict(fit, mtcars[29:32, ], se.fit = TRUE)
#' predict(fit, mtcars[29:32, ], type = "terms")
#' score(fit, mtcars[29:32, ])
#' @export
predict.bma_fit <- function(object, newdata = NULL, interval = "none", level = 0.95,
                            estimator = "bma", weights = NULL, type = NULL, se.fit = FALSE, ...,
                            point = NULL, terms = NULL, re.form = NULL, allow.new.levels = TRUE,
                            na.action = stats::na.pass, groups = TRUE) {
  if (length(spelt <- as_for_glm(object, interval, level, type, ...)) > 0) {
    given <- mget(setdiff(names(match.call(expand.dots = FALSE))[-1], "..."), environment())
    return(do.call(predict.bma_fit, utils::modifyList(given, spelt), quote = TRUE))
  }
  refuse_dots(...)
  type <- prediction_type(object, type, interval)
  check_flags(se.fit)
  groups <- has_groups(re.form, groups)
  omitted <- object$na.action
  if (!is.null(newdata)) {
    newdata <- with_na_action(object, newdata, na.action)
    omitted <- attr(newdata, "na.action")
  }
  check_new_levels(object, newdata, groups, allow.new.levels)
  found <- if (type == "terms") {
    if (any(!identical(interval, "none"), !missing(level), !is.null(c(weights, point)), !groups)) {
      abort("type = \"terms\" takes no interval, level, weights, point or re.form. See effect().")
    }
    predicted_terms(object, newdata, estimator, se.fit, terms)
  } else if (is.null(terms)) {
    predicted(object, type, newdata, interval, weights, groups,
      level = level, se = se.fit, estimator = estimator, point = point
    )
  } else {
    abort("terms = needs type = \"terms\".")
  }
  found <- lapply(found, padded, omitted = omitted)
  if (se.fit) found else found$fit
}

# nolint end

# predict.glm() has type and se.fit in the places of interval and level, and takes shortened names.
# Returns the arguments to change, if the call was written so.
as_for_glm <- function(fit, interval, level, type, ...) {
  late <- setdiff(names(formals(predict.bma_fit))[-(1:9)], "...")
  full <- late[pmatch(...names(), late)]
  if (sum(!is.na(full)) < ...length()) {
    return(NULL)
  }
  matches <- function(choices) isTRUE(pmatch(interval, choices) > 0)
  is_type <- is.null(type) && !matches(intervals) && matches(prediction_types(fit))
  c(
    stats::setNames(list(...), full), if (is_type) list(interval = NULL, type = interval),
    if (is.logical(level)) list(level = NULL, se.fit = level)
  )
}

# The action sees only the columns that the prediction reads.
with_na_action <- function(fit, newdata, action) {
  newdata <- as_frame(newdata, "newdata")
  action <- match.fun(action)
  if (identical(action, stats::na.pass)) {
    return(newdata)
  }
  kept <- action(only_columns(newdata, names_read(plain_formula(fit)[[3]])))
  rows <- newdata[row.names(kept), , drop = FALSE]
  rows[names(kept)] <- kept
  structure(rows, na.action = attr(kept, "na.action"))
}

check_new_levels <- function(fit, newdata, groups, allowed) {
  if (!isTRUE(allowed) && !isFALSE(allowed)) {
    abort("allow.new.levels must be TRUE or FALSE.")
  }
  matters <- !allowed && groups && !is.null(newdata)
  unseen <- if (matters) ask(fit, "unseen_groups", newdata = new_rows(fit, newdata))
  if (length(unseen) > 0) {
    abort(
      "newdata has a level of ", unseen[1], " that the fit never saw. Leave out ",
      "allow.new.levels = FALSE to draw its effects from the population."
    )
  }
}

intervals <- c("none", "confidence", "credible", "prediction")

read_interval <- function(interval) {
  choose_one(interval, intervals, "interval")
}

# `...` are arguments of Python's predict().
prediction_table <- function(fit, newdata, interval, weights = NULL, groups = TRUE, ...) {
  interval <- read_interval(interval)
  spread <- interval == "prediction" || identical(list(...)$point, "mean")
  table <- ask(fit, "predict",
    newdata = rows_to_predict(fit, newdata, groups, spread), groups = groups,
    interval = if (interval != "none") interval, weights = new_weights(weights, newdata), ...
  )
  without_nan(table)
}

# Whether group effects count, by this package's argument and by lme4's.
has_groups <- function(re_form, groups = TRUE) {
  check_flags(groups)
  none <- identical(re_form, NA) ||
    (inherits(re_form, "formula") && length(re_form) == 2 && identical(re_form[[2]], 0))
  if (!none && !is.null(re_form)) {
    abort("re.form must be NULL for all group effects, or NA for none.")
  }
  groups && !none
}

# Without `groups` their columns may be absent, and so may those of sigma() if the answer does not
# depend on the `spread`.
rows_to_predict <- function(fit, newdata, groups = TRUE, spread = FALSE, response = FALSE) {
  if (is.null(newdata)) {
    return(NULL)
  }
  if (isFALSE(groups)) {
    read <- plain_formula(fit, population = TRUE, spread = spread, series = TRUE)
    newdata <- with_idle(fit, newdata, read)
  }
  new_rows(fit, newdata, response)
}

# The rows, with a fitted value for each absent predictor that `formula` does not read.
with_idle <- function(fit, rows, formula) {
  rows <- as_frame(rows, "newdata")
  seen <- fitted_variables(fit)
  predictors <- intersect(names(seen), names_read(plain_formula(fit)[[3]]))
  idle <- setdiff(predictors, names_read(formula))
  idle <- Filter(function(name) is.null(rows[[name]]) || anyNA(rows[[name]]), idle)
  rows[idle] <- seen[rep(1, nrow(rows)), idle, drop = FALSE]
  rows
}

# A grid of typical rows is no forecast, so under ar1() it gets the mean function.
for_grid <- function(fit) {
  if (has_feature(fit, "ar1()")) fit$saved <- ask(fit, "without_series")
  fit
}

nan_as_na <- function(x) {
  if (is.double(x)) replace(x, is.nan(x), NA) else x
}

without_nan <- function(table) {
  table[] <- lapply(table, nan_as_na)
  table
}

labelled_matrix <- function(table, columns = names(table)) {
  values <- nan_as_na(as.double(unlist(table, use.names = FALSE)))
  matrix(values, nrow(table), ncol(table), dimnames = list(row.names(table), columns))
}

predicted_terms <- function(fit, newdata, estimator, se, terms) {
  found <- ask(fit, "term_parts",
    newdata = rows_to_predict(fit, newdata), estimator = estimator, se = se
  )
  labels <- names(found$fit)
  chosen <- if (is.null(terms)) labels else if (is.character(terms)) terms else labels[terms]
  if (!all(chosen %in% labels)) {
    abort("terms must pick among: ", toString(labels, 200), ".")
  }
  values <- structure(labelled_matrix(found$fit[chosen]), constant = found$constant)
  c(list(fit = values), if (se) list(se.fit = labelled_matrix(found$se[chosen])))
}

#' @rdname predict.bma_fit
#' @export
score <- function(object, newdata, level = 0.95, estimator = "bma", weights = NULL) {
  check_fit(object)
  ask(object, "score",
    newdata = new_rows(object, newdata, response = TRUE),
    level = level, estimator = estimator, weights = new_weights(weights, newdata)
  )
}
