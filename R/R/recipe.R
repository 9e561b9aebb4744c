# The calls that R evaluates for a formula: once in fitting, and again for new rows.

# `calls` give a value for each row; `values` also has those of the others, which are constants,
# `learned` if they come from the rows. A call that reads no column and yet has a value for each
# row, such as gl(2, 10), is `detached`: it is a column of its own.
# `env` holds copies of what the calls name, so that a saved fit has them.
make_recipe <- function(rewritten, sources, constants, env) {
  named <- unique(as.character(unlist(lapply(rewritten$calls, all.names))))
  functions <- lapply(stats::setNames(nm = named), get0, envir = env, mode = "function")
  copies <- c(Filter(is_own, functions), constants[names(constants) %in% named])
  env <- list2env(copies, parent = env)

  values <- lapply(rewritten$calls, evaluate, sources, env)
  by_row <- has_rows(values, nrow(sources))
  reads <- lapply(rewritten$calls, function(call) intersect(names_read(call), names(sources)))
  repeated <- by_row & lengths(reads) > 0
  # A basis, such as one of the splines2 package, says how to repeat it on new rows.
  calls <- Map(stats::makepredictcall, values[repeated], rewritten$calls[repeated])
  recipe <- list(
    calls = calls, reads = reads, env = env, values = values,
    learned = names(values)[!by_row & lengths(reads) > 0],
    detached = names(values)[by_row & !repeated],
    predictors = all.vars(rewritten$formula[[3]])
  )
  first <- seq_len(min(nrow(sources), 100))
  recipe$probe <- only_columns(sources, unlist(reads))[first, , drop = FALSE]
  recipe$expected <- lapply(values[names(calls)], rows_of, first)
  for (name in names(calls)) {
    check_rowwise(calls[[name]], values[[name]], only_columns(sources, reads[[name]]), env)
  }
  recipe
}

rows_of <- function(x, rows) {
  if (length(dim(x)) == 2) x[rows, , drop = FALSE] else x[rows]
}

gives <- function(call, data, env, expected) {
  found <- tryCatch(suppressWarnings(eval(call, data, env)), error = function(error) NULL)
  plain <- function(x) as.vector(if (is.factor(x)) x else unclass(x))
  isTRUE(all.equal(plain(expected), plain(found), tolerance = 1e-9, check.attributes = FALSE))
}

check_rowwise <- function(call, values, sources, env) {
  rows <- seq_len(nrow(sources))
  for (part in c(split(rows, rows > length(rows) / 2), utils::head(rows, 1))) {
    if (!gives(call, sources[part, , drop = FALSE], env, rows_of(values, part))) {
      abort(
        expression_text(call), " gives a row a value that depends on the other rows, so ",
        "predictions would be wrong. Add it to the data as a column, or use scale(), mean() or ",
        "sd() in the formula."
      )
    }
  }
}

# The table that Python needs to predict these rows, and to score them if `response` is set.
new_rows <- function(fit, newdata, response = FALSE) {
  newdata <- as_frame(newdata, "newdata")
  recipe <- fit$recipe
  needed <- if (response) names(recipe$calls) else intersect(names(recipe$calls), recipe$predictors)
  for (name in needed) {
    newdata[[name]] <- computed_column(name, recipe, newdata)
  }
  if (!is.null(recipe) && all(recipe$columns %in% names(newdata))) {
    newdata <- only_columns(newdata, recipe$columns)
  }
  plain_table(newdata)
}

computed_column <- function(name, recipe, newdata) {
  absent <- setdiff(recipe$reads[[name]], names(newdata))
  if (length(absent) > 0) {
    abort("newdata has no column '", absent[1], "', which ", name, " reads.")
  }
  values <- evaluate(recipe$calls[[name]], only_columns(newdata, recipe$reads[[name]]), recipe$env)
  if (!gives(recipe$calls[[name]], recipe$probe, recipe$env, recipe$expected[[name]])) {
    abort(name, " no longer gives the values that it gave in fitting. Restore it, or refit.")
  }
  values
}

# As in predict.lm(): numbers, or a one-sided formula that is evaluated in newdata.
new_weights <- function(weights, newdata) {
  if (inherits(weights, "formula") && length(weights) == 2) {
    data <- if (!is.null(newdata)) as_frame(newdata, "newdata")
    weights <- evaluate(weights[[2]], data, environment(weights))
  }
  as.vector(weights)
}
