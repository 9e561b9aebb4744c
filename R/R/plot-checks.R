# Plots that check a fit: outliers, residuals, calibration and the chains.

outlier_panels <- function(view) {
  list(function() {
    table <- outliers(view$fit)
    mixture <- "probability" %in% names(table)
    x <- if (is.null(view$fit$rows)) seq_len(nrow(table)) else view$fit$rows
    y <- table[[if (mixture) "probability" else "weight"]]
    open_panel(view, x, c(0, 1, y),
      xlab = "Position in the data", main = "Outliers",
      ylab = if (mixture) "Outlier probability" else "Weight (posterior median)"
    )
    graphics::segments(x, if (mixture) 0 else 1, x, y, col = faint(blue, 0.5))
    draw_points(x, y, blue)
    reference_line(h = if (mixture) 0.5 else 1)
    mark_outliers(view, seq_along(x), x, y, row.names(table))
  })
}

residual_panels <- function(view) {
  rows <- ask(view$fit, "plot_checks")
  list(function() draw_residuals(view, rows), function() draw_normal(view, rows[rows$sampled, ]))
}

draw_residuals <- function(view, rows) {
  y <- rows$residual
  label <- if (all(rows$weight == 1)) "Residual" else "Weighted residual"
  # On the response's own scale, a Box-Cox model does not claim a constant variance.
  if (view$fit$response %in% names(view$grids)) {
    y <- stats::qnorm(rows$cdf)
    label <- "Quantile residual"
  }
  open_panel(view, rows$fitted, y,
    xlab = paste("Fitted", shorten(view$fit$response, 18)), ylab = label, main = "Residuals"
  )
  reference_line(h = 0)
  draw_points(rows$fitted, y, blue)
  mark_outliers(view, rows$position, rows$fitted, y, row.names(rows))
}

# Quantile residuals are standard normal under any correct model. Shading holds 95% at each rank.
draw_normal <- function(view, rows) {
  y <- stats::qnorm(rows$cdf)
  ranks <- seq_along(y)
  expected <- stats::qnorm(stats::ppoints(length(y)))
  bound <- function(p) stats::qnorm(stats::qbeta(p, ranks, rev(ranks)))
  x <- expected[rank(y, ties.method = "first")]
  open_panel(view, x, c(y, bound(0.025), bound(0.975)),
    xlab = "Normal quantile", ylab = "Quantile residual", main = "Normal plot"
  )
  draw_area(expected, bound(0.025), bound(0.975), grey)
  reference_line(0, 1)
  draw_points(x, y, blue)
  mark_outliers(view, rows$position, x, y, row.names(rows))
}

calibration_panels <- function(view) {
  list(function() {
    rows <- ask(view$fit, "plot_checks")
    cdf <- rows$cdf[rows$sampled]
    bins <- if (length(cdf) < 80) 5 else 10
    counts <- tabulate(ceiling(cdf * bins), bins)
    usual <- stats::qbinom(c(0.025, 0.975), length(cdf), 1 / bins)
    open_panel(view, 0:1, c(0, counts, usual),
      xlab = "Predictive CDF at the response", ylab = "Rows", main = "Calibration",
      remark = sprintf("90%% intervals hold %.0f%%", 100 * mean(abs(cdf - 0.5) <= 0.45))
    )
    draw_area(0:1, usual[1], rep(usual[2], 2), grey)
    draw_bins(0:bins / bins, counts)
    reference_line(h = length(cdf) / bins)
  })
}

trace_panels <- function(view) {
  draws <- ask(view$fit, "draws")
  if (length(view$terms) > 0) {
    columns <- names(view$column_terms)[view$column_terms %in% view$terms]
    traces <- draws[paste0("coef[", columns, "]")]
  } else {
    traces <- draws[!grepl("^([.]|included\\[|coef\\[)", names(draws))]
    traces[["model size"]] <- rowSums(draws[startsWith(names(draws), "included[")])
    traces <- Filter(function(values) length(unique(values)) > 1, traces)
  }
  shown <- draws$.iteration %% ceiling(max(draws$.iteration) / 1000) == 0
  panel_for_each(utils::head(names(traces), 9), function(name) {
    values <- traces[[name]]
    open_panel(view, draws$.iteration, values[shown],
      xlab = "Draw", ylab = "", log = if (name == "g") "y" else "", main = name
    )
    for (chain in unique(draws$.chain)) {
      rows <- shown & draws$.chain == chain
      colour <- faint(rep_len(groups, chain)[chain], 0.6)
      graphics::lines(draws$.iteration[rows], values[rows], col = colour, lwd = 0.5)
    }
  })
}
