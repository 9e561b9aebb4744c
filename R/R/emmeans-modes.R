# What a reference grid holds, by what the family predicts: the (draw, point) `values`, and the
# `misc` that tells emmeans their scale. `link` are draws of the linear predictor less its `offset`.
grid_values <- function(fit, rows, offset, mode, ...) {
  own <- traits(fit)
  found <- row_draws(fit, if (own$conjugate) "median" else "link", rows, groups = FALSE)
  link <- sweep(found$values, 2, found$rows$offset)
  offset <- if (is.null(offset)) found$rows$offset else offset
  if (own$predicts == "probabilities") {
    return(level_grid(fit, link, offset, mode, ...))
  }
  if (own$has_zeros) {
    return(zero_grid(fit, rows, link, offset, mode, ...))
  }
  if (!is.null(mode) && mode != "link") {
    abort("mode is for ordinal responses and those with zero(). Leave it out.")
  }
  if (own$predicts == "hazard ratio") {
    # As for coxph(), against the row whose columns are all 0.
    link <- link - ask(fit, "origin")
    return(list(values = link, misc = list(tran = "log", inv.lbl = "hazard")))
  }
  misc <- if (!own$conjugate) {
    emmeans::.std.link.labels(family.bma_fit(fit), list())
  } else if (has_feature(fit, "boxcox(y)")) {
    list(initMesg = "The grid holds medians of the response, on its own scale")
  }
  list(values = link, misc = misc)
}

# The modes that emmeans has for polr().
level_grid <- function(fit, link, offset, mode, rescale = c(0, 1), ...) {
  modes <- c("latent", "linear.predictor", "cum.prob", "exc.prob", "prob", "mean.class")
  mode <- choose_one(c(mode, modes)[1], modes, "mode")
  thresholds <- threshold_draws(fit)
  if (mode == "latent") {
    values <- rescale[1] + rescale[2] * (link - rowMeans(thresholds))
    return(list(values = values, misc = list(offset.mult = rescale[2])))
  }
  cuts <- list(cut = colnames(thresholds))
  gaps <- lapply(seq_len(ncol(thresholds)), function(k) thresholds[, k] - link)
  if (mode == "linear.predictor") {
    misc <- list(ylevs = cuts, tran = fit$distribution$link, inv.lbl = "cumprob", offset.mult = -1)
    return(list(values = do.call(cbind, gaps), misc = misc))
  }
  inverse <- stats::make.link(fit$distribution$link)$linkinv
  below <- lapply(gaps, function(gap) inverse(sweep(gap, 2, offset)))
  above <- lapply(below, function(chance) 1 - chance)
  levels <- stats::setNames(list(traits(fit)$levels), all.vars(formula.bma_fit(fit))[1])
  values <- switch(mode,
    cum.prob = below,
    exc.prob = above,
    prob = Map(`-`, c(below, 1), c(0, below)),
    mean.class = list(Reduce(`+`, above, 1))
  )
  misc <- list(offset.mult = 0, name = if (mode == "cum.prob") "cumprob" else mode)
  misc$ylevs <- switch(mode, prob = levels, mean.class = NULL, cuts)
  list(values = do.call(cbind, values), misc = misc)
}

# Those for pscl's zeroinfl().
zero_grid <- function(fit, rows, link, offset, mode, lin.pred = FALSE, ...) { # nolint
  mode <- choose_one(c(mode, "response")[1], c("response", "count", "zero", "link"), "mode")
  if (lin.pred && mode != "count") {
    abort("lin.pred is for mode = \"count\". Where zero() is out, its chance has no logit.")
  }
  if (lin.pred || mode == "link") {
    return(list(values = link, misc = emmeans::.std.link.labels(family.bma_fit(fit), list())))
  }
  counts <- stats::make.link(fit$distribution$link)$linkinv(sweep(link, 2, offset, "+"))
  chance <- part_draws(fit, "zero", rows, groups = FALSE)$values
  values <- switch(mode, response = counts * (1 - chance), count = counts, zero = chance)
  list(values = values, misc = list(offset.mult = 0))
}

# (draw, cut), with the names that polr() gives them.
threshold_draws <- function(fit) {
  draws <- as.matrix.bma_fit(fit, "threshold")
  structure(draws, dimnames = list(NULL, gsub("^threshold.|.$", "", colnames(draws))))
}
