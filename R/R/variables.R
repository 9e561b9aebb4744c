# What R can tell about a formula's variables, and Python cannot.

check_variables <- function(formula, columns, constants) {
  map_variables(call("+", formula[[2]], formula[[3]]), function(x) {
    if (is.name(x) && as.character(x) %in% names(constants)) {
      abort(
        as.character(x), " is not a column of data, and has length ",
        NROW(constants[[as.character(x)]]), " where there are ", nrow(columns), " rows."
      )
    }
    x
  })
}

coded_by_formula <- function(formula) {
  coded <- NULL
  map_variables(formula[[3]], function(x) {
    if (called(x) == "C") coded <<- c(coded, names_read(x))
    x
  })
  coded
}

check_contrasts <- function(columns) {
  usual <- identical(as.vector(getOption("contrasts")), c("contr.treatment", "contr.poly"))
  set <- Filter(function(x) is.factor(x) && (!usual || !is.null(attr(x, "contrasts"))), columns)
  if (length(set) > 0) {
    caution(
      "The contrasts that contrasts() or options() set for ", toString(names(set), 100),
      " are not used. Only those in the formula are, as in C(", names(set)[1], ", sum)."
    )
  }
}

# Functions that other models give a meaning of their own. R could evaluate them here, but to a
# column that is not what was meant: the lag() of stats, for one, leaves its argument as it is.
misleading <- c("lag", "lead", "cluster", "frailty")

refuse_unoffered <- function(expression, env) {
  name <- sub("[.].*", "", sub(".*::", "", called(expression)))
  if (name %in% misleading) {
    home <- tryCatch(environmentName(environment(eval(expression[[1]], env))), error = identity)
    if (home[1] %in% c("stats", "dplyr", "plm", "survival")) {
      abort(name, "() is not offered. ", builtins()$not_offered[[name]])
    }
  }
  lapply(Filter(is.call, as.list(expression)[-1]), refuse_unoffered, env)
}
