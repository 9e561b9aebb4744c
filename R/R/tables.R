# Data frames reduced to the few kinds of column that bmaformula/rdata/values.py reads.

plain_table <- function(data) {
  new_frame(lapply(unclass(data), plain_column), attr(data, "row.names"))
}

plain_column <- function(x) {
  if (is.factor(x) && length(x) == NROW(x)) {
    # A level that is itself NA, as from addNA(), is a level and not a missing value.
    levels <- replace(levels(x), is.na(levels(x)), "<NA>")
    structure(as.integer(x), levels = levels, class = c(if (is.ordered(x)) "ordered", "factor"))
  } else if (inherits(x, "Surv")) {
    unusable("a row of an R Surv object; write Surv(time, event) as the whole response")
  } else if (is_basis(x)) {
    structure(as.double(x), dim = dim(x), columns = colnames(x))
  } else if (is.data.frame(x) || length(x) != NROW(x)) {
    unusable(paste("a row of an R", if (is.data.frame(x)) "data frame" else "array"))
  } else if (is_time(x)) {
    plain_time(x)
  } else {
    switch(typeof(x),
      logical = as.logical(x),
      character = as.character(x),
      integer = ,
      double = as.double(x),
      unusable(paste("an element of an R", typeof(x)))
    )
  }
}

is_basis <- function(x) {
  is.matrix(x) && ncol(x) > 1 && (is.numeric(x) || is.logical(x))
}

plain_time <- function(x) {
  structure(
    replace(as.double(x), !is.finite(as.double(x)), NA),
    class = if (inherits(x, "POSIXt")) "POSIXct" else intersect(class(x), c("Date", "difftime")),
    units = attr(x, "units"),
    zone = if (inherits(x, "POSIXt")) Sys.getenv("TZ") # in which R reads text beside it
  )
}

is_time <- function(x) {
  inherits(x, c("Date", "POSIXt", "difftime"))
}

# Such a column is refused only if the formula reads it.
unusable <- function(description) {
  structure(description, class = "unusable")
}

# A tibble, a data.table, a matrix or a list of columns as a base data frame.
as_frame <- function(data, argument = "data") {
  if (is.data.frame(data)) {
    return(new_frame(.subset(data, seq_along(data)), attr(data, "row.names")))
  }
  if (is.matrix(data) && !is.null(colnames(data))) {
    return(as.data.frame(data))
  }
  if (!is.list(data) || is.null(names(data))) {
    abort(argument, " must be a data frame, not ", class(data)[1], ".")
  }
  rows <- unique(vapply(data, NROW, 0L))
  if (length(rows) != 1) {
    abort("The columns of ", argument, " must be of one length.")
  }
  new_frame(data, seq_len(rows))
}

new_frame <- function(columns, row_names) {
  structure(columns, row.names = row_names, class = "data.frame")
}
