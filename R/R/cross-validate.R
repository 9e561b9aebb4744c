#' Cross-validate a model average
#'
#' Refits without each fold in turn, and scores the predictions of its rows. Whatever depends on the
#' data, such as knots, `scale()` or an estimated g, is found afresh in each fit. Incomplete rows
#' and rows of weight zero are neither fitted nor scored.
#'
#' @inheritParams bma
#' @param formula A formula, as in [bma()].
#' @param folds A number of random folds, `"loo"` to leave out one row at a time, or a label for
#'   each row of `data`.
#' @param repeats How often to draw the random folds.
#' @param estimator,level As in [score()].
#' @param ... Other arguments of [bma()]. One `seed` gives the same folds to any formula that uses
#'   the same rows.
#' @return A list of class `bma_cv`. `scores` has the rows `mse`, `log_score` and `coverage`, as in
#'   [score()], each with its `estimate` and standard error `se`. `predictions` has a line for each
#'   `row` and `repetition`: its `fold`, and `observed`, `fit`, `lower`, `upper` and `log_density`.
#'   `seed` repeats the result.
#' @examples
#' cross_validate(Fertility ~ ., data = swiss, folds = 5, seed = 1)
#' cross_validate(Fertility ~ ., data = swiss, folds = 5, seed = 1, estimator = "hpm")
#' @export
cross_validate <- function(formula, data = NULL, folds = 10, repeats = 1, estimator = "bma",
                           level = 0.95, subset = NULL, weights = NULL,
                           na.action = getOption("na.action"), ...) { # nolint: object_name_linter.
  model <- read_model(
    formula, data, substitute(weights), substitute(subset), na.action, parent.frame()
  )
  refuse_learned(model$recipe)
  if (length(folds) > 1) {
    if (length(folds) != nrow(model$sources)) {
      abort("folds has ", length(folds), " labels for the ", nrow(model$sources), " rows of data.")
    }
    folds <- as.vector(folds)[model$rows[model$sent]]
  }
  scoring <- list(folds = folds, repeats = repeats, estimator = estimator, level = level)
  result <- request("cross_validate", c(model$given, scoring, sampling_options(...)))
  # `repeat` is a reserved word in R.
  names(result$predictions)[names(result$predictions) == "repeat"] <- "repetition"
  structure(result, class = "bma_cv")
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
  cat(
    "Cross-validation of ", nrow(x$predictions) / repeats, " rows in ",
    length(unique(x$predictions$fold)), " folds", if (repeats > 1) paste0(", ", repeats, " times"),
    "\n",
    sep = ""
  )
  print(x$scores, digits = digits)
  invisible(x)
}
