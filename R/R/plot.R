#' Plots of a model average
#'
#' Draws with R's base graphics. Several panels share the page, and a single panel is drawn in the
#' current layout, so that `lines()` and the like can add to it.
#'
#' | `kind` | Shows |
#' |---|---|
#' | `"effects"` | each term's curve and band over the partial residuals, with outliers marked |
#' | `"inclusion"` | the probability of each term |
#' | `"models"` | the terms of the most probable models |
#' | `"coefficients"` | each coefficient's posterior, with its mass at zero as a bar |
#' | `"outliers"` | each row's outlier probability or, under Student errors, its weight |
#' | `"powers"` | the posterior of each Box-Cox power |
#' | `"knots"` | the probability of each candidate knot of `s()` |
#' | `"degree"` | the posterior mean degree of `lo()` along its variable |
#' | `"residuals"` | residuals against fitted values, and a normal plot of quantile residuals |
#' | `"calibration"` | the predictive CDF at the responses, which is flat under a correct model |
#' | `"trace"` | the chains |
#'
#' The effect of an interaction includes its parents, which get panels of their own only by name.
#' Of many terms the most probable are shown, and of more than 2,000 rows a sample and the extremes.
#'
#' @param x A fit from [bma()].
#' @param kind One of the kinds above. By default, an overview that suits the model.
#' @param term The terms to show, by label or variable. Given alone, it asks for their effects.
#' @param level The posterior probability of the bands of effects.
#' @param ... Arguments of [plot.default()] for every panel, such as `ylim` or `xlab`.
#' @return `x`, invisibly.
#' @examples
#' set.seed(1)
#' fit <- bma(Ozone ~ s(Temp) + s(Wind) + Day + outliers(), data = airquality)
#' plot(fit)
#' plot(fit, term = "Wind", xlab = "Wind (mph)")
#' plot(fit, "models")
#' @export
plot.bma_fit <- function(x, kind = NULL, term = NULL, level = 0.95, ...) {
  kinds <- ask(x, "plot_outline", term = NULL)$kinds
  kind <- if (!is.null(kind)) {
    choose_one(kind, kinds, "For this fit, kind")
  } else if (!is.null(term)) {
    "effects"
  }
  if (!is.null(term) && kind %in% c("outliers", "degree", "residuals", "calibration")) {
    abort("The plot '", kind, "' is of the whole model, so leave term= out.")
  }
  # What every panel may need. A power is named by its variable, which may be the response.
  view <- ask(x, "plot_outline", term = if (!identical(kind, "powers")) term)
  view[c("fit", "named", "level", "style")] <- list(x, term, level, list(...))
  draw_panels(if (is.null(kind)) overview_panels(view) else panels_of(kind, view))
  invisible(x)
}

# A panel is a function without arguments that draws it.
panels_of <- function(kind, view, ...) {
  make <- switch(kind,
    effects = effect_panels,
    inclusion = inclusion_panels,
    models = model_panels,
    coefficients = coefficient_panels,
    outliers = outlier_panels,
    powers = power_panels,
    knots = knot_panels,
    degree = degree_panels,
    residuals = residual_panels,
    calibration = calibration_panels,
    trace = trace_panels
  )
  if (kind %in% view$kinds) make(view, ...)
}

overview_panels <- function(view) {
  findings <- c(
    panels_of("inclusion", view), panels_of("degree", view), panels_of("outliers", view),
    utils::head(panels_of("powers", view), 1)
  )
  residuals <- panels_of("residuals", view)
  panels <- c(panels_of("effects", view, most = 8 - length(findings)), findings, residuals[1])
  c(panels, residuals[2])[seq_len(min(prod(grid_shape(length(panels))), length(panels) + 1))]
}

grid_shape <- function(count) {
  columns <- ceiling(sqrt(count))
  c(ceiling(count / columns), columns)
}

draw_panels <- function(panels) {
  if (length(panels) > 1) {
    old <- graphics::par(c("mfrow", "cex", "mar", "mgp", "tcl"))
    on.exit(graphics::par(old))
    graphics::par(mfrow = grid_shape(length(panels)))
    graphics::par(mar = c(3.4, 3.4, 2.2, 0.8), mgp = c(2.1, 0.6, 0), tcl = -0.3)
  }
  for (panel in panels) panel()
}

panel_for_each <- function(items, draw) {
  lapply(items, function(item) function() draw(item))
}

# The terms that the user named, or else the most probable.
shown_terms <- function(view, most) {
  if (length(view$terms) > 0) {
    return(view$terms)
  }
  names(view$fit$inclusion)[utils::head(order(-view$fit$inclusion), most)]
}

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
groups <- c("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#000000")
blue <- groups[1]
vermilion <- "#D55E00"
grey <- "#8C8C8C"

faint <- function(colour, alpha = 0.25) {
  grDevices::adjustcolor(colour, alpha)
}

# Empty axes that span x and y. The user's style overrides the arguments.
open_panel <- function(view, x, y, ..., main, remark = "") {
  arguments <- list(x = range(x, finite = TRUE), y = range(y, finite = TRUE), type = "n", ...)
  arguments <- utils::modifyList(c(arguments, bty = "l"), view$style)
  do.call(plot, arguments, quote = TRUE)
  if (is.null(view$style$main)) {
    size <- graphics::par("cex")
    graphics::mtext(shorten(main), line = 0.5, adj = 0, font = 2, cex = size)
    if (sum(graphics::strwidth(c(shorten(main), remark), "inches")) < graphics::par("pin")[1]) {
      graphics::mtext(remark, line = 0.5, adj = 1, cex = 0.85 * size, col = "grey30")
    }
  }
}

shorten <- function(text, most = 26) {
  ifelse(nchar(text) > most, paste0(substr(text, 1, most - 3), "..."), text)
}

reference_line <- function(...) {
  graphics::abline(..., col = grey, lty = 3)
}

draw_points <- function(x, y, colour = grey) {
  crowding <- 1 + (length(x) > 60) + (length(x) > 300)
  colour <- faint(colour, c(0.8, 0.7, 0.4)[crowding])
  graphics::points(x, y, pch = 16, cex = c(1, 0.75, 0.5)[crowding], col = colour)
}

# Marks the outliers among the rows at `positions`, and names the worst that have room.
mark_outliers <- function(view, positions, x, y, labels, notes = "") {
  worst <- stats::na.omit(match(view$outlying, positions))
  x <- as.double(x)
  graphics::points(x[worst], y[worst], pch = 4, col = vermilion, lwd = 1.5)
  labels <- paste0(shorten(labels, 18), notes)
  usr <- graphics::par("usr")
  gap <- graphics::strwidth("0", cex = 0.8)
  height <- 1.3 * graphics::strheight("0", cex = 0.8)
  taken <- data.frame(left = x[worst], right = x[worst], y = y[worst])
  for (i in utils::head(worst, 5)) {
    width <- graphics::strwidth(labels[i], cex = 0.8)
    left <- Find(function(left) {
      overlaps <- taken$left < left + width & taken$right > left & abs(taken$y - y[i]) < height
      left > usr[1] && left + width < usr[2] && !any(overlaps)
    }, c(x[i] - gap - width, x[i] + gap))
    if (!is.null(left)) {
      graphics::text(left, y[i], labels[i], adj = 0, cex = 0.8, col = vermilion)
      taken <- rbind(taken, list(left, left + width, y[i]))
    }
  }
}

# The density of the draws less their farthest tails, or NULL if they hardly vary.
draws_density <- function(draws) {
  ends <- stats::quantile(draws, c(0.002, 0.998), na.rm = TRUE)
  if (length(unique(draws)) >= 20) {
    stats::density(draws, from = ends[1], to = ends[2], na.rm = TRUE)
  }
}

draw_area <- function(x, lower, upper, colour = blue) {
  lower <- rep_len(lower, length(x))
  graphics::polygon(c(x, rev(x)), c(lower, rev(upper)), col = faint(colour), border = NA)
}
