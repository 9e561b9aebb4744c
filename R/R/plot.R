#' Plots of a model average
#'
#' Draws with R's base graphics. Several panels share the page, and a single panel is drawn in the
#' current layout, so that `lines()` and the like can add to it.
#'
#' | `kind` | Shows |
#' |---|---|
#' | `"effects"` | each term's curve and band over the partial residuals, with outliers marked |
#' | `"survival"` | the survival curves of a Cox model |
#' | `"probabilities"` | the probability of each level of an ordinal response, along each term |
#' | `"groups"` | the effects of a group's levels in order, with intervals |
#' | `"spread"` | sigma along each term of `sigma()`, over the absolute residuals |
#' | `"inclusion"` | the probability of each term |
#' | `"models"` | the terms of the most probable models |
#' | `"coefficients"` | each coefficient's posterior, with its mass at zero as a bar |
#' | `"outliers"` | each row's outlier probability or, under Student errors, its weight |
#' | `"powers"` | the posterior of each Box-Cox power |
#' | `"knots"` | the probability of each candidate knot of `s()` |
#' | `"degree"` | the probability of each degree of `lo()`, and the choice of its window |
#' | `"residuals"` | residuals against fitted values, and a normal plot of quantile residuals |
#' | `"calibration"` | the leave-one-out predictive CDF, or successes against their probability |
#' | `"autocorrelation"` | that of the residuals, by steps in time |
#' | `"trace"` | the chains |
#'
#' The effect of an interaction includes its parents. A probable one takes their panels' place.
#' A surface is drawn as contours, and a family's effects on the scale of its link.
#' Of many terms the most probable are shown, and of more than 2,000 rows a sample and the extremes.
#'
#' @param x A fit from [bma()].
#' @param kind One of the kinds above. By default, an overview that suits the model.
#' @param term The terms to show, by label or variable. Given alone, it asks for their effects.
#' @param level The posterior probability of the bands of effects.
#' @param points Whether effects show the partial residuals.
#' @param residuals,select,pages As in mgcv, so they ask for the effects: `residuals` is `points`,
#'   `select` picks terms by position with the smooths first, and `pages` spreads all the panels
#'   over so many pages, or with 0 draws each in the current layout.
#' @param ... Arguments of [plot.default()] for every panel, such as `ylim` or `xlab`.
#' @return `x`, invisibly.
#' @examples
#' set.seed(1)
#' fit <- bma(Ozone ~ s(Temp) + s(Wind) + Day + outliers(), data = airquality)
#' plot(fit)
#' plot(fit, term = "Wind", xlab = "Wind (mph)")
#' plot(fit, "models")
#' @export
plot.bma_fit <- function(x, kind = NULL, term = NULL, level = 0.95, ..., points = TRUE,
                         residuals = points, select = NULL, pages = NULL) {
  check_flags(points, residuals)
  style <- without_mgcv(list(...))
  as_mgcv <- !missing(residuals) || !is.null(c(select, pages)) || length(style) < ...length()
  if (!is.null(kind)) {
    kind <- choose_one(kind, ask(x, "plot_kinds"), "For this fit, kind")
  } else if (as_mgcv) {
    kind <- "effects"
  }
  # How many terms a list has room for, which in the overview gets a part of the page; and how many
  # panels are legible.
  page <- graphics::par("din")
  room <- max(9, graphics::par("fin")[2] * if (is.null(kind)) 3 else 6)
  sections <- ask(x, "plot_sections",
    kind = kind, term = selected_terms(x, term, select), level = level, room = room,
    most = 3 * min(max(page[2] %/% 1.6, 2), 6), points = residuals,
    effects = if (!is.null(pages)) length(x$inclusion)
  )
  parts <- in_pages(sections, pages)
  if (length(parts) > prod(graphics::par("mfrow")) && grDevices::dev.interactive()) {
    asked <- grDevices::devAskNewPage(TRUE)
    on.exit(grDevices::devAskNewPage(asked))
  }
  for (part in parts) draw_page(part, x, style)
  invisible(x)
}

draw_page <- function(sections, fit, style) {
  panels <- unlist(lapply(sections, `[[`, "panels"), recursive = FALSE)
  notes <- NULL
  if (length(panels) > 1) {
    old <- graphics::par(c("mfrow", "cex", "mar", "oma", "mgp", "tcl"))
    on.exit(graphics::par(old))
    notes <- share_page(sections, unique(unlist(lapply(panels, `[[`, "notes"))))
  }
  for (panel in panels) draw_panel(panel, fit, style)
  if (length(notes) > 0) {
    graphics::mtext(notes, 1, seq_along(notes) - 1, outer = TRUE, cex = 0.6, col = "grey30")
  }
}

# Each section is a grid of its own, and more than four rows go on to further pages. Returns the
# lines of the notes, for which it leaves room.
share_page <- function(sections, notes) {
  grids <- list()
  heights <- NULL
  width <- if (isTRUE(sections[[1]]$whole)) sections[[1]]$shape[2] else 12
  for (section in sections) {
    shape <- section$shape
    if (length(sections) == 1 && !isTRUE(section$whole)) {
      shape <- if (length(section$panels) == 3) c(2, 2) else pmin(shape, 4)
    }
    cells <- max(0, unlist(grids)) + seq_len(prod(shape))
    grids <- c(grids, list(matrix(rep(cells, each = width / shape[2]), shape[1], byrow = TRUE)))
    heights <- c(heights, rep(section$panels[[1]]$height^1.5, shape[1]))
  }
  graphics::layout(do.call(rbind, grids), heights = heights)
  page <- graphics::par("din")
  lines <- if (page[2] >= 5) strwrap(paste(notes, collapse = " "), 17 * page[1])
  graphics::par(cex = if (max(cells) <= 4) 0.83 else 0.66)
  graphics::par(mar = c(3.4, 3.4, 2.2, 0.8), mgp = c(2.1, 0.6, 0), tcl = -0.3)
  graphics::par(oma = c(length(lines), 0, 0, 0))
  lines
}

# The fields of a panel are described in bmaformula/results/panels/base.py. The user's `style`
# overrides the arguments of plot().
draw_panel <- function(panel, fit, style) {
  drawn <- Filter(function(layer) length(layer$x) + length(layer$y) > 0, panel$layers)
  layers <- lapply(drawn, on_r_scale, panel = panel, fit = fit)
  listed <- Filter(function(layer) nzchar(layer$legend), layers)
  graphics::plot.new() # only then is the size of this panel known
  graphics::par(new = TRUE)
  levels <- fit_levels(panel)
  old <- graphics::par(mar = graphics::par("mar") + levels$margins)
  on.exit(graphics::par(old))
  x <- span(layers, panel$x, c("x", "x2"))
  y <- span(layers, panel$y, c("y", "y2"))
  legend <- fit_legend(listed, panel$legend)
  if (all(legend$share > 0, round(y, 1) == 0:1, is.null(c(style$ylim, style$log)))) {
    panel$y$ticks <- c(0, 0.5, 1) # the room for the legend is no probability
  }
  y[2] <- y[2] + diff(y) * legend$share / (1 - legend$share)
  own <- function(axis) if (length(axis$levels) + length(axis$ticks) > 0) "n" else "s"
  arguments <- list(
    x = x, y = y, ylim = if (length(panel$y$levels) > 0) rev(y), type = "n", bty = "l",
    xlab = gsub("\n", ", ", panel$x$label),
    ylab = gsub("\n.*", " (cut)", panel$y$label), xaxt = own(panel$x), yaxt = own(panel$y),
    log = paste0(strrep("x", panel$x$log), strrep("y", panel$y$log))
  )
  arguments <- utils::modifyList(arguments, style)
  label <- arguments$xlab
  arguments$xlab <- ""
  do.call(plot, arguments, quote = TRUE)
  graphics::title(
    xlab = label, line = graphics::par("mgp")[1] + levels$margins[1],
    cex.lab = c(style$cex.lab, fitting(label))[1],
    col.lab = style$col.lab, font.lab = style$font.lab
  )
  draw_ticks(panel, levels)
  if (is.null(style$main)) {
    draw_heading(panel$title, panel$remark)
  }
  for (layer in layers) draw_layer(layer, levels$size[2])
  if (length(listed) > 0) {
    do.call(graphics::legend, legend$arguments)
  }
}

# The size at which a label under the panel is not cut off.
fitting <- function(label) {
  size <- graphics::par("cex.lab")
  room <- graphics::par("pin")[1] + 2 * min(graphics::par("mai")[c(2, 4)])
  size * max(0.6, min(1, 0.95 * room / graphics::strwidth(label, "inches", cex = size)))
}

# Levels stand at 1, 2, 3 and so on, and dates are of the kind that they had in the data.
on_r_scale <- function(layer, panel, fit) {
  for (field in c("x", "x2", "y", "y2")) {
    axis <- panel[[substr(field, 1, 1)]]
    if (inherits(layer[[field]], "POSIXct") && nzchar(axis$column)) {
      layer[[field]] <- with_dates(stats::setNames(layer[field], axis$column), fit)[[1]]
    } else if (length(axis$levels) > 0 && !is.null(layer[[field]])) {
      layer[[field]] <- layer[[field]] + 1
    }
  }
  layer
}

span <- function(layers, axis, fields) {
  if (length(axis$levels) > 0) {
    return(c(0.5, length(axis$levels) + 0.5))
  }
  values <- Filter(length, unlist(lapply(unname(layers), `[`, fields), recursive = FALSE))
  ends <- range(do.call(c, unname(values)), finite = TRUE)
  given <- !is.na(axis$limits)
  if (any(given)) replace(ends, given, axis$limits[given]) else ends
}

# Every level gets its label: smaller if need be, and upright where they would touch.
fit_levels <- function(panel) {
  room <- graphics::par("pin")
  line <- graphics::par("cin")[2] * graphics::par("cex")
  width <- function(labels, size) max(0, graphics::strwidth(labels, "inches", cex = size))
  count <- c(length(panel$x$levels), length(panel$y$levels))
  upright <- count[1] * (width(panel$x$levels, 1) + line / 3) > room[1]
  size <- pmax(pmin(c(if (upright) 0.85 else 1, 1), 1.1 * room / (count * line)), 0.35)
  below <- upright * width(panel$x$levels, size[1]) - line
  beside <- width(panel$y$levels, size[2]) + line - graphics::par("mai")[2]
  more <- pmax(pmin(c(below, beside), rev(room) / 2), 0) / line
  list(upright = upright, size = size, margins = c(more, 0, 0))
}

draw_ticks <- function(panel, levels) {
  for (side in 1:2) {
    axis <- panel[[c("x", "y")[side]]]
    if (length(axis$levels) > 0) {
      graphics::axis(side, seq_along(axis$levels), axis$levels,
        tick = side == 1, las = if (side == 2 || levels$upright) 2 else 1,
        cex.axis = levels$size[side], gap.axis = -1
      )
    } else if (length(axis$ticks) > 0) {
      graphics::axis(side, axis$ticks, signif(axis$ticks, 2))
    }
  }
}

# The remark goes above the title where both would not fit on one line.
draw_heading <- function(title, remark) {
  size <- graphics::par("cex")
  widths <- graphics::strwidth(c(title, remark), "inches", font = 2) * c(1, 0.85)
  crowded <- nzchar(remark) && sum(widths) > graphics::par("pin")[1]
  graphics::mtext(title, line = if (crowded) 1 else 0.4, adj = 0, font = 2, cex = size)
  graphics::mtext(remark, line = 0.4 - 0.3 * crowded, adj = 1, cex = 0.85 * size, col = "grey30")
}
