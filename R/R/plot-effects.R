# A term's effect, against the first of its columns that is continuous, or else its first.

effect_panels <- function(view, most = 9) {
  terms <- if (length(view$terms) > 0) view$terms else utils::head(view$effects, most)
  panel_for_each(terms, function(term) draw_effect(view, term))
}

draw_effect <- function(view, term) {
  found <- ask(view$fit, "plot_effect", term = term, level = view$level)
  band <- with_dates(found$band, view$fit)
  points <- with_dates(found$points, view$fit)
  inputs <- setdiff(names(band), c("fit", "lower", "upper"))
  continuous <- vapply(band[inputs], function(x) {
    !is.factor(x) && length(unique(x)) > 20
  }, TRUE)
  along <- inputs[which.max(continuous)]
  others <- setdiff(inputs, along)
  group <- group_labels(band[others])

  # Levels stand at 1, 2, 3 and so on.
  levels <- if (!any(continuous)) unique(band[[along]])
  place <- function(x) if (is.null(levels)) x else match(x, levels)
  x <- place(band[[along]])
  at <- place(points[[along]])
  # A gross outlier would flatten the curve, so it is drawn at the edge.
  ordinary <- !found$positions %in% view$outlying
  limits <- range(band$lower, band$upper, points$residual[ordinary], finite = TRUE)
  y <- pmin(pmax(points$residual, limits[1] - diff(limits) / 2), limits[2] + diff(limits) / 2)

  open_panel(view, if (is.null(levels)) x else c(0.5, length(levels) + 0.5), c(limits, y),
    xlab = along, ylab = paste("Effect on", shorten(view$fit$response, 18)),
    xaxt = if (is.null(levels)) "s" else "n",
    main = term, remark = sprintf("inclusion %.2f", view$fit$inclusion[[term]])
  )
  reference_line(h = 0)
  if (!is.null(levels)) {
    graphics::axis(1, seq_along(levels), shorten(as.character(levels), 12))
    at <- at + 0.3 * ((seq_along(at) * 0.618) %% 1 - 0.5) # jitter, without random numbers
  }
  draw_points(at, y)
  draw_bands(x, band, group, discrete = !is.null(levels))
  notes <- ifelse(points$residual == y, "", paste0(" (at ", signif(points$residual, 3), ")"))
  mark_outliers(view, found$positions, at, y, row.names(points), notes)
  if (length(others) > 0) {
    draw_legend(levels(group), toString(others))
  }
}

group_labels <- function(columns) {
  shown <- lapply(columns, function(x) as.character(if (is.numeric(x)) signif(x, 3) else x))
  labels <- if (length(columns) > 0) do.call(paste, c(unname(shown), sep = ", ")) else ""
  factor(rep_len(labels, nrow(columns)), unique(labels))
}

draw_bands <- function(x, band, group, discrete) {
  count <- nlevels(group)
  colours <- rep_len(groups, count)
  for (i in seq_len(count)) {
    rows <- as.integer(group) == i
    if (discrete) {
      at <- x[rows] + 0.6 * (i - (count + 1) / 2) / count
      graphics::segments(at, band$lower[rows], at, band$upper[rows], col = colours[i], lwd = 2)
      graphics::points(at, band$fit[rows], pch = 16, col = colours[i], cex = 1.2)
    } else {
      draw_area(x[rows], band$lower[rows], band$upper[rows], colours[i])
      graphics::lines(x[rows], band$fit[rows], col = colours[i], lwd = 2)
    }
  }
}

draw_legend <- function(labels, title) {
  if (length(labels) <= length(groups)) {
    graphics::legend("topright", shorten(labels, 16),
      col = groups, lwd = 2, seg.len = 1, title = shorten(title), cex = 0.8,
      bg = faint("white", 0.7), box.col = NA
    )
  }
}
