# What `.` and `s(.)` stand for. R spells them out for update(), and for Python where it has added
# columns of its own.

# For the `mean`, sigma() and zero(), if they have a dot: the `columns`, less those of the response,
# groups, and those inside s() and the like. `curved` are those that s(.) gives a curve.
read_dots <- function(formula, data, columns) {
  env <- environment(formula)
  sides <- list()
  sides$mean <- map_variables(formula[[3]], function(x) {
    if (!is_predictor(x, env)) {
      return(x)
    }
    sides[[called(x)]] <<- sum_of(c(sides[[called(x)]], as.list(x)[-1]))
    1
  })
  bent <- NULL
  dots <- lapply(Filter(function(side) "." %in% all.vars(side), sides), function(side) {
    claimed <- c(names_read(formula[[2]]), group_names(side))
    is_bent <- FALSE
    map_variables(side, function(x) {
      is_bent <<- is_bent || is_curved_dot(x)
      claimed <<- c(claimed, claimed_by(x, env))
      x
    })
    if (is_bent) bent <<- union(bent, setdiff(columns, claimed))
    setdiff(columns, claimed)
  })
  table <- plain_table(only_columns(data, bent))
  list(columns = dots, curved = if (length(bent) > 0) request("curved", list(data = table)))
}

is_curved_dot <- function(x) {
  called(x) == "s" && length(x) > 1 && identical(x[[2]], quote(.))
}

claimed_by <- function(x, env) {
  if (called(x) %in% wrappers(env)) {
    switch(called(x),
      interactions = NULL,
      ar1 = group_names(sum_of(as.list(x)[-1])),
      names_read(x)
    )
  }
}

# The names to the right of the bars of group terms.
group_names <- function(side) {
  found <- NULL
  if (any(c("|", "||") %in% all.names(side))) {
    map_variables(side, through = setdiff(term_operators, c("|", "||")), function(x) {
      if (called(x) %in% c("|", "||")) found <<- c(found, names_read(x[[3]]))
      x
    })
  }
  found
}

sum_of <- function(expressions) {
  total <- Reduce(function(a, b) call("+", a, b), expressions)
  if (is.null(total)) 1 else call("(", total)
}

# The formula with the sums of those columns in place of each dot.
expand_dots <- function(formula, dots, env) {
  expand <- function(side, columns) {
    curves <- list()
    side <- map_variables(side, function(x) {
      if (is_predictor(x, env)) {
        return(map_arguments(x, expand, dots$columns[[called(x)]]))
      }
      if (!identical(x, quote(.)) && !is_curved_dot(x)) {
        return(x)
      }
      sum_of(lapply(columns, function(name) {
        if (is.name(x) || !name %in% dots$curved) {
          return(as.name(name))
        }
        x[[2]] <- as.name(name)
        curves[[name]] <<- x
      }))
    })
    with_curves_removed(side, curves)
  }
  formula[[3]] <- expand(formula[[3]], dots$columns$mean)
  formula
}

# After s(.), - x removes s(x). `curves` are those terms, by column.
with_curves_removed <- function(side, curves) {
  if (length(curves) == 0 || !called(side) %in% c("+", "-", "(", "keep")) {
    return(side)
  }
  if (called(side) == "-" && length(side) == 3) {
    side[[3]] <- map_variables(side[[3]], through = "(", function(x) {
      if (is.name(x) && as.character(x) %in% names(curves)) curves[[as.character(x)]] else x
    })
  }
  if ("-" %in% all.names(side)) map_arguments(side, with_curves_removed, curves) else side
}
