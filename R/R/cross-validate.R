#' Cross-validate a model average
#'
#' Refits without each fold in turn, and scores the predictions of its rows. Whatever depends on the
#' data, such as knots, `scale()` or an estimated g, is found afresh in each fit. Incomplete rows
#' and rows of weight zero are neither fitted nor scored. A row that the other folds cannot predict,
#' such as the only one of its level, is counted in a warning.
#'
#' @inheritParams bma
#' @param formula A formula, as in [bma()]; or a fit, which brings its rows, its arguments and its
#'   seed.
#' @param folds A number of random folds, `"loo"` to leave out one row at a time, or a label for
#'   each row of `data`. The first two split the rows of a frequency table into their
#'   observations. Where labels hold out whole groups, standard errors are by group.
#' @param repeats How often to draw the random folds.
#' @param estimator,level As in [score()].
#' @param ... Other arguments of [bma()]. One `seed` gives the same folds to any formula that uses
#'   the same rows.
#' @return A list of class `bma_cv`. `scores` has `mse`, `log_score` and the other rows of
#'   [score()], each with its `estimate` and standard error `se`. `predictions` has a line for each
#'   `row` and `repetition`: its `fold`, and `observed`, `fit`, `lower`, `upper` and `log_density`.
#'   `seed` repeats the result. `notes` say what was left out and what the standard errors count,
#'   where that is not simply a row.
#' @seealso [compare()]
#' @examples
#' cross_validate(Fertility ~ ., data = swiss, folds = 5, seed = 1)
#' cross_validate(Fertility ~ ., data = swiss, folds = 5, seed = 1, estimator = "hpm")
#' @export
cross_validate <- function(formula, data = NULL, folds = 10, repeats = 1, estimator = "bma",
                           level = 0.95, subset = NULL, weights = NULL,
                           na.action = getOption("na.action"), # nolint: object_name_linter.
                           ..., offset = NULL) {
  scoring <- list(repeats = repeats, estimator = estimator, level = level)
  if (inherits(formula, "bma_fit")) {
    if (any(c("data", "subset", "weights", "offset", "na.action") %in% names(match.call()))) {
      abort("A fit brings its own rows: leave out data, subset, weights, offset and na.action.")
    }
    refuse_learned(formula$recipe)
    if (!is.null(formula$rows) && length(folds) != formula$nobs) {
      folds <- fold_labels(folds, formula$data_size, formula$rows)
    }
    given <- c(list(folds = as.vector(folds)), scoring, list(...))
    given$family <- if (!is.null(given$family)) plain_family(given$family)
    result <- request("cross_validate", given, formula$saved)
  } else {
    model <- read_model(
      formula, data, substitute(weights), substitute(subset), substitute(offset), na.action,
      parent.frame()
    )
    refuse_learned(model$recipe)
    scoring$folds <- fold_labels(folds, nrow(model$sources), model$rows[model$sent])
    result <- request("cross_validate", c(model$given, scoring, sampling_options(...)))
  }
  # `repeat` is a reserved word in R.
  names(result$predictions)[names(result$predictions) == "repeat"] <- "repetition"
  structure(result, class = "bma_cv")
}

# A number or "loo" as it is; of a label for each row of the data, those of `rows`.
fold_labels <- function(folds, size, rows) {
  if (length(folds) <= 1) {
    return(folds)
  }
  if (length(folds) != size) {
    abort("folds has ", length(folds), " labels for the ", size, " rows of data.")
  }
  as.vector(folds)[rows]
}

#' Compare cross-validated models
#'
#' Differences in score are paired by row, so their standard errors are usually far smaller than
#' those of the scores. Only the rows that every model predicted count.
#'
#' @param ... Two or more results of [cross_validate()] for the same rows and response, or one list
#'   of them. Give them the same `seed`, and so the same folds.
#' @return A data frame with a row for each model, the best log score first. For each of `log_score`
#'   and `mse`, `_diff` is the model's score less the first model's, and `_se` the standard error of
#'   that difference.
#' @examples
#' compare(
#'   one = cross_validate(Fertility ~ Education, data = swiss, seed = 1),
#'   all = cross_validate(Fertility ~ ., data = swiss, seed = 1)
#' )
#' @export
compare <- function(...) {
  results <- list(...)
  ours <- function(x) inherits(x, c("bma_cv", "bma_fit"))
  is_ours <- function(x) ours(x) || (is.list(x) && any(vapply(unclass(x), ours, TRUE)))
  if (!any(vapply(results, is_ours, TRUE)) && !is.null(other <- masked("compare"))) {
    return(other(...))
  }
  labels <- vapply(as.list(substitute(list(...)))[-1], function(x) deparse(x, nlines = 1), "")
  if (length(results) == 1 && !inherits(results[[1]], "bma_cv")) {
    results <- as.list(results[[1]])
    labels <- as.character(seq_along(results))
  }
  if (length(results) < 2 || !all(vapply(results, inherits, TRUE, "bma_cv"))) {
    abort("compare() takes two or more results of cross_validate().")
  }
  named <- nzchar(names(results))
  labels[named] <- names(results)[named]
  tables <- lapply(results, function(result) {
    names(result$predictions)[names(result$predictions) == "repetition"] <- "repeat"
    plain_table(result$predictions)
  })
  request("compare", stats::setNames(tables, make.unique(labels)))
}

refuse_learned <- function(recipe) {
  if (length(recipe$learned) > 0) {
    abort(
      recipe$learned[1], " is computed once from all the rows, so each fit would see the rows ",
      "that it is scored on. Use quantile(), mean(), sd() or the like, or write its value."
    )
  }
}

#' @export
print.bma_cv <- function(x, digits = 4, ...) {
  repeats <- max(x$predictions$repetition)
  rows <- paste(nrow(x$predictions) / repeats, "rows")
  if ("position" %in% names(x$predictions)) {
    rows <- paste(format(sum(x$predictions$count) / repeats, scientific = FALSE), "observations")
  }
  cat(
    "Cross-validation of ", rows, " in ",
    length(unique(x$predictions$fold)), " folds", if (repeats > 1) paste0(", ", repeats, " times"),
    "\n",
    sep = ""
  )
  shown <- x$scores
  shown[] <- lapply(shown, formatC, digits = digits, format = "fg", big.mark = ",")
  print(shown)
  writeLines(strwrap(x$notes))
  invisible(x)
}

#' @export
as.data.frame.bma_cv <- function(x, ...) {
  as.data.frame(x$scores, ...)
}
