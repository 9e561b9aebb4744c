# Python evaluates a formula, but knows only its builtin functions and not the R session. So
# whatever else the formula holds is evaluated here, and replaced by a name for its value.

term_operators <- c("+", "-", "*", "/", ":", "^", "%in%", "(", "|", "||", "keep")

# The calls that wrap variables. A user's own te() or ti() comes first.
wrappers <- function(env) {
  yielding <- setdiff(c(builtins()$yielding, "Surv"), c("sigma", "zero"))
  c(builtins()$terms, "offset", Filter(function(name) !defines(env, name), yielding))
}

defines <- function(env, name) {
  is_own(get0(name, env, mode = "function"))
}

is_term <- function(expression, name, env) {
  called(expression) == name && !defines(env, name)
}

is_sigma <- function(expression, env) {
  is_term(expression, "sigma", env)
}

# Whether the call holds terms for another parameter than the mean.
is_predictor <- function(expression, env) {
  is_sigma(expression, env) || is_term(expression, "zero", env)
}

holds_formula <- function(expression, env) {
  is_predictor(expression, env) || is_term(expression, "ar1", env)
}

operators <- c(
  "+", "-", "*", "/", "^", "%%", "%/%", "%in%", ":", "(", "!", "&", "|",
  "==", "!=", "<", ">", "<=", ">="
)
# These can give a value where an argument is missing, as in ifelse(is.na(x), 0, x).
gap_fillers <- c("ifelse", "&", "|")

# One line, however long the expression is, with 17 digits only where 15 would change a number.
expression_text <- function(expression) {
  attributes(expression) <- NULL
  written <- function(...) {
    lines <- deparse(expression, 500L, backtick = TRUE, control = c("niceNames", ...))
    paste(trimws(lines), collapse = " ")
  }
  short <- written()
  exact <- written("digits17")
  same <- short == exact || isTRUE(try(identical(str2lang(short), str2lang(exact)), silent = TRUE))
  if (same) short else exact
}

# The name of the function that is called, or "" if `expression` is no call.
called <- function(expression) {
  if (!is.call(expression)) {
    return("")
  }
  head <- expression[[1]]
  text <- if (is.name(head)) as.character(head) else expression_text(head)
  sub("^(base|stats|splines|mgcv|bmaformula)::", "", text)
}

# Replaces each operand of the formula's operators by `visit` of it.
map_variables <- function(expression, visit, through = term_operators) {
  # A long sum is nested too deeply for recursion.
  sums <- list()
  while (called(expression) %in% c("+", "-") && length(expression) == 3) {
    sums[[length(sums) + 1]] <- list(expression[[1]], expression[[3]])
    expression <- expression[[2]]
  }
  expression <- if (called(expression) %in% through) {
    map_arguments(expression, map_variables, visit, through)
  } else {
    visit(expression)
  }
  for (sum in rev(sums)) {
    expression <- as.call(list(sum[[1]], expression, map_variables(sum[[2]], visit, through)))
  }
  expression
}

map_arguments <- function(expression, f, ...) {
  as.call(c(expression[[1]], lapply(as.list(expression)[-1], f, ...)))
}

# Like all.vars(), but the x of d$x is not a variable.
names_read <- function(expression) {
  if (!is.call(expression)) {
    return(setdiff(all.vars(expression), ""))
  }
  arguments <- as.list(expression)[-1]
  arguments <- switch(called(expression), "$" = , "@" = arguments[1], "::" = NULL, arguments)
  unique(as.character(unlist(lapply(arguments, names_read))))
}

# Whether Python has this call's function, and the user has none of that name. One that is nowhere
# is also left to Python, which suggests the nearest.
is_builtin <- function(expression, env) {
  name <- called(expression)
  if (name %in% c(operators, wrappers(env), "keep", "outliers")) {
    return(TRUE)
  }
  if (!is.name(expression[[1]])) {
    return(name %in% builtins()$functions)
  }
  found <- get0(name, env, mode = "function")
  is.null(found) || (name %in% builtins()$functions && !is_own(found))
}

# A package's S4 generic, such as the mean() of Matrix, lives outside its namespace.
is_own <- function(f) {
  is.function(f) && !is.primitive(f) && !isS4(f) && !isNamespace(environment(f))
}

needs_r <- function(expression, env) {
  if (!is.call(expression)) {
    return(is.atomic(expression) && anyNA(expression))
  }
  !is_builtin(expression, env) || any(vapply(as.list(expression)[-1], needs_r, TRUE, env))
}

# Such as c(1, 4, 9): a call that reads no column, and so can only be one.
is_written_out <- function(expression, env) {
  is.call(expression) && length(all.vars(expression)) == 0 &&
    !called(expression) %in% c(wrappers(env), "outliers") &&
    exists(called(expression), env, mode = "function")
}

# The formula with names in place of the calls that R must evaluate, and those `calls` by name.
rewrite_formula <- function(formula, data) {
  env <- environment(formula)
  calls <- list()

  set_aside <- function(expression) {
    refuse_unoffered(expression, env)
    text <- expression_text(expression)
    calls[[text]] <<- expression
    as.name(text)
  }
  rewrite <- function(expression) {
    if (!is.call(expression) || !needs_r(expression, env)) {
      return(expression)
    }
    if (is_builtin(expression, env) && !called(expression) %in% gap_fillers) {
      return(map_arguments(expression, rewrite))
    }
    set_aside(expression)
  }
  variable <- function(expression) {
    if (is_written_out(expression, env)) set_aside(expression) else rewrite(expression)
  }
  visit <- function(expression) {
    if (holds_formula(expression, env)) {
      return(map_arguments(expression, map_variables, visit))
    }
    if (called(expression) == "outliers" && !is.null(expression[["candidates"]])) {
      rows <- evaluate(expression[["candidates"]], data, env)
      expression[["candidates"]] <- candidate_names(rows, data)
    }
    variable(expression)
  }

  sides <- list(variable(formula[[2]]), map_variables(formula[[3]], visit))
  list(formula = as.call(c(as.name("~"), sides)), calls = calls)
}

# As everywhere in R, numbers are positions in the data and text is row names.
candidate_names <- function(rows, data) {
  labels <- attr(data, "row.names")
  if (is.logical(rows) && length(rows) == length(labels)) {
    return(labels[which(rows)])
  }
  if (!is.numeric(rows)) {
    return(as.character(rows))
  }
  positions <- rows %in% seq_along(labels)
  if (is.integer(labels) && !(all(positions) && all(labels[rows] == rows))) {
    if (any(rows %in% labels)) {
      abort(
        "The rows of data are not numbered 1, 2, 3 and so on, so the candidate ",
        rows[rows %in% labels][1], " could be a name or a position. Give row names as text, ",
        "such as c(\"", labels[1], "\") or rownames(data)[positions]."
      )
    }
  }
  if (!all(positions)) {
    abort("The candidate ", rows[!positions][1], " is not among the ", length(labels), " rows.")
  }
  labels[rows]
}
