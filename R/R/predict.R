# nolint start: object_name_linter. These arguments are named as in stats and lme4.

#' Predictions from a model average
#'
#' The prediction is the posterior mean or, under Box-Cox, the median, on the response's own scale.
#' With a family the default is the link's scale, as in [predict.glm()].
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
#'   or `"terms"` for what each term adds to it, centred over the fitted rows.
#' @param se.fit Whether to add the posterior standard deviation of each prediction.
#' @param point `"mean"` gives the mean response under `boxcox(y)`, by smearing over the residuals.
#' @param terms With `type = "terms"`, the labels or positions of the terms; all by default.
#' @param re.form `NA` or `~0` sets every group effect to 0, as in lme4; `newdata` then needs no
#'   groups. By default a level has its own effects, and a new level is drawn from the population.
#' @param ... Not used.
#' @return `predict()` gives a vector named by row or, with an interval, a matrix of `fit`, `lwr`
#'   and `upr`. With `type = "terms"` it is a matrix with a column for each term, and the attribute
#'   `constant`. With `se.fit`, it is the element `fit` of a list, beside `se.fit`. After
#'   [na.exclude()], results for the fitted rows have `NA` for those left out.
#'
#'   `score()` gives the mean squared error, the mean log predictive density (higher is better), the
#'   share of responses inside their prediction interval, and the number of complete rows. A
#'   binomial fit also has the Brier score.
#' @seealso [residuals.bma_fit()], and [simulate.bma_fit()] for draws.
#' @examples
#' fit <- bma(mpg ~ wt + hp + qsec, data = mtcars, subset = 1:28)
#' predict(fit, mtcars[29:32, ], interval = "prediction")
#' predict(fit, mtcars[29:32, ], se.fit = TRUE)
#' predict(fit, mtcars[29:32, ], type = "terms")
#' score(fit, mtcars[29:32, ])
#' @export
predict.bma_fit <- function(object, newdata = NULL, interval = "none", level = 0.95,
                            estimator = "bma", weights = NULL, type = NULL, ..., se.fit = FALSE,
                            point = NULL, terms = NULL, re.form = NULL) {
  refuse_dots(...)
  type <- prediction_type(object, type, interval)
  if (!isTRUE(se.fit) && !isFALSE(se.fit)) {
    abort("se.fit must be TRUE or FALSE.")
  }
  found <- if (type == "terms") {
    if (!identical(interval, "none") || !missing(level) || !is.null(c(weights, point, re.form))) {
      abort("type = \"terms\" takes no interval, level, weights, point or re.form. See effect().")
    }
    predicted_terms(object, newdata, estimator, se.fit, terms)
  } else if (is.null(terms)) {
    predicted_values(prediction_table(object, newdata, interval, weights, re.form,
      level = level, estimator = estimator, se = se.fit, point = point, scale = type
    ))
  } else {
    abort("terms = needs type = \"terms\".")
  }
  padded <- lapply(found, function(x) {
    structure(stats::napredict(if (is.null(newdata)) object$na.action, x),
      constant = attr(x, "constant")
    )
  })
  if (se.fit) padded else padded$fit
}

# nolint end

prediction_type <- function(fit, type, interval) {
  if (is.null(type)) {
    type <- if (has_family(fit)) "link" else "response"
  }
  type <- choose_one(type, c("link", "response", "terms"), "type")
  if (has_family(fit) && type == "link" && read_interval(interval) == "prediction") {
    abort("A new response has no interval on the link's scale. Add type = \"response\".")
  }
  type
}

read_interval <- function(interval) {
  choose_one(interval, c("none", "confidence", "credible", "prediction"), "interval")
}

# `...` are arguments of Python's predict().
prediction_table <- function(fit, newdata, interval, weights = NULL, re_form = NULL, ...) {
  interval <- read_interval(interval)
  population <- is_population(re_form)
  if (population && (interval == "prediction" || identical(list(...)$point, "mean"))) {
    abort(
      "re.form = NA describes a group whose effects are 0, and not its responses. For those of ",
      "a new group, give newdata a level that the fit never saw."
    )
  }
  table <- ask(fit, "predict",
    newdata = rows_to_predict(fit, newdata, population), population = population,
    interval = if (interval != "none") interval, weights = new_weights(weights, newdata), ...
  )
  table[] <- lapply(table, nan_as_na)
  table
}

is_population <- function(re_form) {
  none <- identical(re_form, NA) ||
    (inherits(re_form, "formula") && length(re_form) == 2 && identical(re_form[[2]], 0))
  if (!none && !is.null(re_form)) {
    abort("re.form must be NULL for all group effects, or NA for none.")
  }
  none
}

# For the population, any value will do in a column that only groups and sigma() read.
rows_to_predict <- function(fit, newdata, population = FALSE, response = FALSE) {
  if (is.null(newdata)) {
    return(NULL)
  }
  if (population) {
    newdata <- as_frame(newdata, "newdata")
    seen <- fitted_variables(fit)
    idle <- setdiff(names(seen), names_read(plain_formula(fit, population = TRUE)))
    newdata[idle] <- seen[rep(1, nrow(newdata)), idle, drop = FALSE]
  }
  new_rows(fit, newdata, response)
}

nan_as_na <- function(x) {
  replace(x, is.nan(x), NA)
}

labelled_matrix <- function(table, columns = names(table)) {
  values <- nan_as_na(as.double(unlist(table, use.names = FALSE)))
  matrix(values, nrow(table), ncol(table), dimnames = list(row.names(table), columns))
}

predicted_values <- function(table) {
  fit <- if (is.null(table$lower)) {
    named_column(table, "fit")
  } else {
    labelled_matrix(table[c("fit", "lower", "upper")], c("fit", "lwr", "upr"))
  }
  c(list(fit = fit), if (!is.null(table$se)) list(se.fit = named_column(table, "se")))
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
