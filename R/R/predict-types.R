# What `type =` may be in predict(), by what the family predicts. The first of each is the default.
prediction_types <- function(fit) {
  if (!has_family(fit)) {
    return(c("response", "link", "terms"))
  }
  own <- traits(fit)
  switch(own$predicts,
    "hazard ratio" = c("lp", "risk", "link", "response", "terms"),
    probabilities = c("class", "probs", "link", "response", "terms"),
    c("link", "response", "terms", if (own$has_zeros) c("count", "zero"))
  )
}

# `type` in full, and without the other names that coxph() has for two of them.
prediction_type <- function(fit, type, interval) {
  types <- prediction_types(fit)
  type <- if (is.null(type)) types[1] else choose_one(type, types, "type")
  type <- switch(type, lp = "link", risk = "response", type)
  is_partial <- has_family(fit) && type %in% c("link", "count", "zero")
  if (is_partial && read_interval(interval) == "prediction") {
    abort("A new response has no interval on the ", type, "'s scale. Add type = \"response\".")
  }
  if (type == "response" && "probs" %in% types) "probs" else type
}

# The `fit` and any `se.fit` that predict() gives. `...` are arguments of prediction_table().
predicted <- function(fit, type, newdata, interval, ...) {
  if (type %in% c("count", "zero")) {
    return(predicted_values(part_table(fit, type, newdata, interval, ...)))
  }
  scale <- if (type == "link") "link" else "response"
  table <- prediction_table(fit, newdata, interval, ..., scale = scale)
  if (!type %in% c("class", "probs")) {
    return(predicted_values(table))
  }
  by_level(table, traits(fit)$levels, type, read_interval(interval))
}

predicted_values <- function(table) {
  fit <- if (is.null(table$lower)) {
    named_column(table, "fit")
  } else {
    labelled_matrix(table[c("fit", "lower", "upper")], c("fit", "lwr", "upr"))
  }
  c(list(fit = fit), if (!is.null(table$se)) list(se.fit = named_column(table, "se")))
}

# An ordinal response's probabilities, or its most probable level.
by_level <- function(table, levels, type, interval) {
  errors <- intersect(paste0(levels, "_se"), names(table)[-seq_along(levels)])
  if (interval == "prediction" && length(errors) == 0) {
    ends <- lapply(table[ncol(table) - 1:0], ordered, levels)
    best <- by_level(table[seq_along(levels)], levels, "class", "none")$fit
    table <- new_frame(list(fit = best, lwr = ends[[1]], upr = ends[[2]]), row.names(table))
    return(list(fit = table))
  }
  if (type == "probs" && interval != "prediction") {
    found <- list(fit = labelled_matrix(table[setdiff(names(table), errors)]))
    return(c(found, if (length(errors) > 0) list(se.fit = labelled_matrix(table[errors], levels))))
  }
  if (ncol(table) > length(levels)) {
    abort("A level has no standard error or credible interval. Ask for type = \"probs\".")
  }
  best <- levels[max.col(labelled_matrix(table), "first")]
  list(fit = stats::setNames(ordered(best, levels), row.names(table)))
}

# Under zero(): draws of the mean without the extra zeros ("count"), or of their chance ("zero").
part_draws <- function(fit, part, newdata, groups) {
  found <- row_draws(fit, "link", newdata, groups = groups)
  counts <- stats::make.link(fit$distribution$link)$linkinv(found$values)
  if (part == "zero") {
    means <- suppressMessages(row_draws(fit, "mean", newdata, groups = groups))$values
    counts <- pmax(1 - means / counts, 0)
  }
  found$values[] <- counts
  found
}

part_table <- function(fit, part, newdata, interval, weights, groups, level, se, estimator = "bma",
                       point = NULL) {
  if (!is.null(c(weights, point)) || !identical(estimator, "bma")) {
    abort("type = \"", part, "\" takes no weights, point or estimator.")
  }
  found <- part_draws(fit, part, newdata, groups)
  draws <- nan_as_na(found$values)
  table <- data.frame(fit = colMeans(draws), row.names = row.names(found$rows))
  if (se) table$se <- apply(draws, 2, stats::sd)
  if (read_interval(interval) != "none") {
    tails <- c(1 - level, 1 + level) / 2
    table[c("lower", "upper")] <- t(apply(draws, 2, stats::quantile, tails, na.rm = TRUE))
  }
  table
}

# With NA for the rows that na.exclude() left out. napredict() takes no data frames.
padded <- function(omitted, x) {
  if (!is.data.frame(x)) {
    return(structure(stats::napredict(omitted, x), constant = attr(x, "constant")))
  }
  rows <- stats::napredict(omitted, stats::setNames(seq_len(nrow(x)), row.names(x)))
  if (anyNA(rows)) structure(x[rows, , drop = FALSE], row.names = names(rows)) else x
}
