# From a formula and R's data arguments to the one table and the constants that Python gets.

# Returns what is `given` to Python, and the `recipe` that prepares new rows in the same way.
# `...` are the arguments of read_copy(). Of imputed copies, R keeps the first.
read_model <- function(formula, data, ...) {
  if (inherits(data, "mids")) {
    data <- mice::complete(data, "all")
  }
  is_list <- is.list(data) && !is.data.frame(data) && length(data) > 0
  if (!is_list || !all(vapply(data, is.data.frame, TRUE))) {
    return(read_copy(formula, data, ...))
  }
  first <- read_copy(formula, data[[1]], ...)
  others <- lapply(data[-1], function(copy) {
    given <- suppressWarnings(read_copy(formula, copy, ..., bases = first$recipe$calls))$given
    if (!identical(given$weights, first$given$weights)) {
      abort("The weights differ between the copies of data. Give them as a column's name.")
    }
    given$data
  })
  first$given$data <- unname(c(list(first$given$data), others))
  first
}

# `weights`, `subset` and `offset` are unevaluated. `bases` are calls as another copy learned them.
read_copy <- function(formula, data, weights, subset, offset, na_action, caller, bases = list()) {
  written <- read_formula(formula, caller)
  formula <- with_offset(written, offset)
  if (is.function(data) || inherits(data, "family")) {
    abort("The second argument is the data. Name the family, as in family = binomial.")
  }
  data <- if (is.null(data)) no_columns(formula) else as_frame(data)
  formula <- with_survival(formula, data)
  env <- environment(formula)
  rows <- read_subset(evaluate_argument(subset, data, env, caller), data)
  weights <- read_weights(weights, data, env, caller)
  weights_name <- if (is.character(weights)) weights

  rewritten <- rewrite_formula(formula, data)
  rewritten$calls[names(bases)] <- bases
  dotted <- "." %in% all.vars(formula[[3]])
  dots <- if (dotted) read_dots(formula, data, setdiff(names(data), weights_name))
  named <- setdiff(all.vars(rewritten$formula), c(names(rewritten$calls), "."))
  inside <- unlist(lapply(rewritten$calls, names_read))
  outside <- look_up(setdiff(c(named, inside), names(data)), env)
  by_row <- has_rows(outside, nrow(data))
  sources <- with_columns(data, outside[by_row])
  recipe <- make_recipe(rewritten, sources, outside[!by_row], env)
  recipe$offset <- offset
  recipe$curved <- dots$curved
  sources <- with_columns(sources, recipe$values[recipe$detached])

  columns <- with_columns(sources, recipe$values[names(recipe$calls)])
  constants <- c(outside[!by_row], recipe$values[!names(recipe$values) %in% names(columns)])
  constants <- constants[names(constants) %in% all.vars(rewritten$formula)]
  check_variables(rewritten$formula, columns, constants)
  read <- c(all.vars(rewritten$formula), unlist(dots$columns))
  recipe$columns <- c(intersect(read, names(columns)), weights_name)
  check_contrasts(only_columns(columns, setdiff(recipe$columns, coded_by_formula(formula))))
  if (dotted && ncol(columns) > ncol(data)) {
    rewritten$formula <- expand_dots(rewritten$formula, dots, env)
  }
  # For a name that is nowhere, Python gets every column, to suggest the nearest.
  if (all(named %in% c(names(columns), names(constants)))) {
    columns <- only_columns(columns, recipe$columns)
  }
  if (is.numeric(weights)) {
    columns[["(weights)"]] <- weights
  }
  kept <- apply_na_action(na_action, columns[rows, , drop = FALSE], caller)
  table <- only_columns(kept$table, setdiff(names(columns), "(weights)"))
  shown <- only_columns(sources, c(recipe$columns, inside))
  recipe$values <- NULL
  recipe$constants <- constants
  list(
    given = list(
      formula = expression_text(rewritten$formula),
      data = structure(plain_table(table), computed = c(names(recipe$calls), recipe$detached)),
      weights = if (is.null(weights_name)) kept$table[["(weights)"]] else weights_name,
      missing = kept$missing,
      constants = lapply(Filter(is.atomic, constants), plain_constant)
    ),
    formula = if (dotted) expand_dots(written, dots, env) else written,
    recipe = recipe, sources = shown, rows = rows, sent = kept$sent, omission = kept$omission
  )
}

read_formula <- function(formula, caller) {
  if (is.character(formula) && length(formula) == 1) {
    formula <- tryCatch(str2lang(formula), error = function(error) {
      abort("Cannot read the formula: ", conditionMessage(error))
    })
  }
  if (is.list(formula) && length(formula) > 0 && called(formula[[1]]) == "~") {
    abort(
      "bma() takes one formula, and not a list: it has one response, and a second formula only ",
      "for the errors' spread, as in y ~ s(x) + sigma(s(x))."
    )
  }
  if (called(formula) != "~" || length(formula) != 3) {
    abort("The first argument must be a formula with a response, such as y ~ x.")
  }
  env <- if (is.null(environment(formula))) caller else environment(formula)
  stats::as.formula(call("~", formula[[2]], formula[[3]]), env)
}

with_offset <- function(formula, offset) {
  if (!is.null(offset)) {
    right <- if (called(formula[[3]]) %in% c("|", "||")) call("(", formula[[3]]) else formula[[3]]
    formula[[3]] <- call("+", right, call("offset", offset))
  }
  formula
}

# Stands for a `data` that was left out: as many rows as the response has.
no_columns <- function(formula) {
  if ("." %in% all.vars(formula[[3]])) {
    abort("A formula with '.' needs data.")
  }
  response <- formula[[2]]
  if (called(response) %in% c("boxcox", "Surv") && length(response) > 1) {
    response <- response[[2]]
  }
  y <- evaluate(response, NULL, environment(formula))
  named <- !is.null(names(y)) && !anyNA(names(y)) && !anyDuplicated(names(y))
  new_frame(stats::setNames(list(), character()), if (named) names(y) else seq_len(NROW(y)))
}

evaluate <- function(expression, data, env) {
  tryCatch(eval(expression, data, env), error = function(error) {
    abort("In ", expression_text(expression), ": ", conditionMessage(error))
  })
}

# As lm() does, in the data and then the formula's environment; failing that, where it was written.
evaluate_argument <- function(expression, data, env, caller) {
  if (!is.language(expression)) {
    return(expression)
  }
  outside <- setdiff(names_read(expression), names(data))
  found <- outside %in% names(look_up(outside, env))
  evaluate(expression, data, if (all(found)) env else caller)
}

# The positions of the rows to fit.
read_subset <- function(subset, data) {
  rows <- seq_len(nrow(data))
  if (is.null(subset)) {
    return(rows)
  }
  if (is.logical(subset) && length(subset) %in% c(1, nrow(data))) {
    return(rows[subset & !is.na(subset)])
  }
  chosen <- if (is.character(subset)) {
    match(subset, row.names(data))
  } else if (is.numeric(subset)) {
    tryCatch(rows[subset], error = function(error) NULL)
  }
  if (is.null(chosen) || anyNA(chosen)) {
    abort("subset must be TRUE or FALSE for each of the ", nrow(data), " rows, or pick among them.")
  }
  chosen
}

# NULL, the name of a column, or a number for each row.
read_weights <- function(expression, data, env, caller) {
  if (is.name(expression) && as.character(expression) %in% names(data)) {
    return(as.character(expression))
  }
  weights <- evaluate_argument(expression, data, env, caller)
  if (is.null(weights) || (is.character(weights) && isTRUE(weights %in% names(data)))) {
    return(weights)
  }
  if (!is.numeric(weights) || length(weights) != nrow(data)) {
    abort("weights must be a column, or one number for each of the ", nrow(data), " rows.")
  }
  as.double(weights)
}

# The variables of these names that `env` can see, less functions.
look_up <- function(names, env) {
  found <- lapply(stats::setNames(nm = unique(names)), get0, envir = env)
  Filter(function(value) !is.null(value) && !is.function(value), found)
}

has_rows <- function(values, rows) {
  vapply(values, function(x) (is.atomic(x) || is.object(x)) && NROW(x) == rows, TRUE)
}

with_columns <- function(data, columns) {
  new_frame(c(unclass(data), columns), attr(data, "row.names"))
}

only_columns <- function(data, names) {
  new_frame(unclass(data)[names(data) %in% names], attr(data, "row.names"))
}

plain_constant <- function(x) {
  if (is_time(x)) plain_column(x) else as.vector(x)
}

# Python drops incomplete rows itself, so that the summary can count them. Any other action than
# the standard ones runs here. `sent` says which of the subset's rows remain.
apply_na_action <- function(action, table, caller) {
  if (is.character(action)) {
    home <- if (action[1] %in% getNamespaceExports("stats")) asNamespace("stats") else caller
    action <- get0(action[1], home, "function", ifnotfound = NA)
  }
  if (is.null(action)) {
    action <- stats::na.fail
  }
  if (!is.function(action)) {
    abort("na.action must be a function, such as na.omit, na.exclude or na.fail.")
  }
  result <- list(table = table, sent = seq_len(nrow(table)), missing = "drop", omission = "omit")
  if (identical(action, stats::na.exclude)) {
    result$omission <- "exclude"
  } else if (!identical(action, stats::na.omit)) {
    result$missing <- "raise"
    if (!identical(action, stats::na.fail)) {
      result$table <- action(table)
      result$sent <- match(row.names(result$table), row.names(table))
      if (!is.data.frame(result$table) || anyNA(result$sent)) {
        abort("na.action must return a data frame that keeps its row names.")
      }
    }
  }
  result
}
