# Plots of what was averaged over: terms, models, coefficients, powers, knots and degrees.

# Axes with a row for each term, the first on top. `draw` gets the rows' heights.
term_rows <- function(view, terms, x, draw, ...) {
  labels <- shorten(terms, 22)
  size <- min(1, lines_of_room() / (1.5 * length(terms)))
  margins <- graphics::par("mai")
  margins[2] <- max(graphics::strwidth(labels, "inches", cex = size)) + 0.25
  old <- graphics::par(mai = margins)
  on.exit(graphics::par(old))
  heights <- rev(seq_along(terms))
  open_panel(view, x, c(0.5, length(terms) + 0.5), ylab = "", yaxt = "n", ...)
  graphics::mtext(labels, 2, 0.4, at = heights, las = 1, cex = size * graphics::par("cex"))
  draw(heights)
}

share_shown <- function(view, terms) {
  total <- length(view$fit$inclusion)
  if (length(terms) < total) paste(length(terms), "of", total, "terms") else ""
}

# As many terms as the current panel has room for.
terms_with_room <- function(view) {
  shown_terms(view, lines_of_room() %/% 1.1)
}

lines_of_room <- function() {
  graphics::par("pin")[2] / graphics::strheight("M", "inches")
}

inclusion_panels <- function(view) {
  list(function() {
    terms <- terms_with_room(view)
    bars <- function(y) {
      graphics::rect(0, y - 0.35, view$fit$inclusion[terms], y + 0.35, col = blue, border = NA)
      reference_line(v = 0.5)
    }
    term_rows(view, terms, 0:1, bars,
      xlab = "Posterior probability", main = "Inclusion", remark = share_shown(view, terms)
    )
  })
}

model_panels <- function(view) {
  list(function() {
    terms <- terms_with_room(view)
    models <- top_models(view$fit, 30, outliers = FALSE)
    edges <- c(0, cumsum(models$probability))
    cells <- function(y) {
      for (i in seq_len(nrow(models))) {
        fill <- ifelse(terms %in% models$terms[[i]], blue, "grey92")
        graphics::rect(edges[i], y - 0.5, edges[i + 1], y + 0.5, col = fill, border = "white")
      }
    }
    term_rows(view, terms, edges, cells,
      xlab = "Cumulative probability of the models", main = paste("Top", nrow(models), "models"),
      remark = share_shown(view, terms)
    )
  })
}

coefficient_panels <- function(view) {
  draws <- ask(view$fit, "draws")
  columns <- unlist(lapply(shown_terms(view, 9), function(term) {
    names(view$column_terms)[view$column_terms == term]
  }))
  panel_for_each(utils::head(columns, 16), function(column) {
    values <- stats::na.omit(draws[[paste0("coef[", column, "]")]])
    inclusion <- view$fit$inclusion[[view$column_terms[[column]]]]
    curve <- draws_density(values[values != 0])
    open_panel(view, c(0, if (is.null(curve)) values else curve$x), 0:1,
      xlab = "Coefficient", ylab = "Probability", main = column,
      remark = sprintf("inclusion %.2f", inclusion)
    )
    if (is.null(curve)) {
      graphics::rug(values[values != 0], col = blue)
    } else {
      # The curve's peak is the probability that the term is in.
      draw_curve(curve$x, curve$y * inclusion / max(curve$y))
    }
    graphics::segments(0, 0, 0, 1 - inclusion, lwd = 4, lend = "butt")
  })
}

draw_curve <- function(x, y) {
  draw_area(x, 0, y)
  graphics::lines(x, y, col = blue, lwd = 2)
}

draw_bins <- function(edges, heights) {
  fill <- faint(blue, 0.6)
  graphics::rect(edges[-1], 0, edges[-length(edges)], heights, col = fill, border = "white")
}

draw_stems <- function(x, y) {
  graphics::segments(x, 0, x, y, col = blue, lwd = 4, lend = "butt")
}

power_panels <- function(view) {
  variables <- if (is.null(view$named)) utils::head(names(view$grids), 9) else view$named
  variables <- sub("^boxcox\\((.*)\\)$", "\\1", variables)
  panel_for_each(variables, function(variable) {
    variable <- choose_one(variable, names(view$grids), "For powers, term")
    grid <- view$grids[[variable]]
    title <- paste("Power of", variable)
    if (is.null(grid)) {
      # A kernel estimate would dip at the ends of the prior's range.
      draws <- ask(view$fit, "draws")[[paste0("power[", variable, "]")]]
      bins <- graphics::hist(draws, 20, plot = FALSE)
      open_panel(view, bins$breaks, c(0, bins$density),
        xlab = "Power", ylab = "Density", main = title
      )
      draw_bins(bins$breaks, bins$density)
    } else {
      open_panel(view, grid$at, 0:1, xlab = "Power", ylab = "Probability", main = title)
      draw_stems(grid$at, grid$mass)
      graphics::points(grid$at, 0 * grid$at, pch = 16, cex = 0.6, col = blue)
    }
  })
}

knot_panels <- function(view) {
  knots <- view$knot_probability
  terms <- intersect(shown_terms(view, length(view$fit$inclusion)), knots$knot_term)
  if (length(terms) == 0) {
    abort("For knots, term must be one of ", toString(unique(knots$knot_term)), ".")
  }
  panel_for_each(utils::head(terms, 9), function(term) {
    own <- knots[knots$knot_term == term, ]
    open_panel(view, own$knot_position, 0:1,
      xlab = view$variables[names(view$fit$inclusion) == term], ylab = "Probability of a knot",
      main = term, remark = sprintf("%.1f knots on average", sum(own$knot_probability))
    )
    draw_stems(own$knot_position, own$knot_probability)
  })
}

degree_panels <- function(view) {
  list(function() {
    table <- view$degree_probability
    x <- sort(unique(table$x))
    degree <- rowsum(table$degree * table$degree_probability, match(table$x, x))
    open_panel(view, x, table$degree,
      xlab = view$variables[1], ylab = "Posterior mean degree", main = "Local degree"
    )
    graphics::lines(x, degree, col = blue, lwd = 2)
  })
}
