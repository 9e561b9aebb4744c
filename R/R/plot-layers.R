# Draws the kinds of layer that bmaformula/results/panels/base.py describes.

markers <- c(
  circle = 16, square = 15, up = 17, down = 25, plus = 3, cross = 4, diamond = 18, tick = 124,
  cap = 45
)

# A layer's look, as graphical parameters. Its size is in points.
look <- function(layer) {
  points <- layer$kind == "points"
  style <- if (nzchar(layer$style)) layer$style else if (points) "circle" else "solid"
  list(
    col = grDevices::adjustcolor(layer$color, layer$opacity), lwd = 1.3 * layer$size,
    lty = if (layer$kind == "line") style else "blank", pch = if (points) markers[[style]] else NA,
    cex = layer$size / switch(style, diamond = 3, tick = 8, cap = 5, 4)
  )
}

# `shrink` is the size of the labels on the y axis.
draw_layer <- function(layer, shrink) {
  as <- look(layer)
  x <- as.double(layer[["x"]])
  y <- as.double(layer[["y"]])
  switch(layer$kind,
    line = graphics::lines(x, y, col = as$col, lwd = as$lwd, lty = as$lty, lend = "butt"),
    band = graphics::polygon(c(x, rev(x)), c(y, rev(layer$y2)), col = as$col, border = NA),
    area = graphics::polygon(x, y, col = as$col, border = NA),
    points = graphics::points(x, y, col = as$col, bg = as$col, pch = as$pch, cex = as$cex),
    segments = graphics::segments(x, y, x, layer$y2, col = as$col, lwd = as$lwd, lend = "butt"),
    bars = graphics::rect(x, y, layer$x2, layer$y2, col = as$col, border = "white"),
    tiles = {
      at <- expand.grid(x = x, y = y)
      fill <- ifelse(layer$z, as$col, "grey93")
      graphics::rect(at$x - 0.5, at$y - 0.5, at$x + 0.5, at$y + 0.5, col = fill, border = "white")
    },
    rule = graphics::abline(v = x, h = y, col = as$col, lty = "dotted"),
    labels = graphics::text(x, y, layer$texts,
      pos = if (layer$style == "left") 2 else 4, offset = 0.2, cex = 0.75 * shrink, col = as$col
    ),
    names = draw_names(x, y, layer$texts, as$col)
  )
}

# Names the first five points that have room on a side.
draw_names <- function(x, y, labels, colour) {
  usr <- graphics::par("usr")
  gap <- graphics::strwidth("0", cex = 0.8)
  height <- 1.3 * graphics::strheight("0", cex = 0.8)
  taken <- data.frame(left = x, right = x, y = y)
  for (i in seq_along(labels)) {
    width <- graphics::strwidth(labels[i], cex = 0.8)
    left <- Find(function(left) {
      overlaps <- taken$left < left + width & taken$right > left & abs(taken$y - y[i]) < height
      left > usr[1] && left + width < usr[2] && !any(overlaps)
    }, c(x[i] - gap - width, x[i] + gap))
    if (!is.null(left) && nrow(taken) < length(x) + 5) {
      graphics::text(left, y[i], labels[i], adj = 0, cex = 0.8, col = colour)
      taken <- rbind(taken, list(left, left + width, y[i]))
    }
  }
}

# The `arguments` of legend(), and the `share` of the panel's height that is kept free for it.
fit_legend <- function(layers, title) {
  if (length(layers) == 0) {
    return(list(share = 0))
  }
  labels <- vapply(layers, `[[`, "", "legend")
  looks <- do.call(rbind, lapply(layers, function(layer) as.data.frame(look(layer))))
  line <- 0.8 * graphics::par("cin")[2] * graphics::par("cex")
  width <- max(graphics::strwidth(labels, "inches", cex = 0.8)) + 3 * line
  columns <- max(1, min(length(labels), graphics::par("pin")[1] %/% width))
  rows <- ceiling(length(labels) / columns) + nzchar(title)
  marks <- if (layers[[1]]$kind == "band") list(fill = looks$col) else looks[c("col", "lty", "pch")]
  arguments <- list("top", legend = labels, title = if (nzchar(title)) title, ncol = columns)
  list(
    arguments = c(arguments, marks, lwd = if (layers[[1]]$kind == "line") 2, cex = 0.8, bty = "n"),
    share = min(0.5, (rows + 0.4) * line / graphics::par("pin")[2])
  )
}
