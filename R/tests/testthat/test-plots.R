rich <- bma(boxcox(mpg) ~ s(hp) + wt * cyl + outliers(), cars, seed = 1)

# The arguments of each call of one of the graphics engine's routines, in drawing a plot.
drawn <- function(routine, ...) {
  withr::local_pdf(NULL)
  dev.control("enable")
  plot(...)
  calls <- lapply(recordPlot()[[1]], function(step) as.list(step[[2]]))
  lapply(Filter(function(call) identical(call[[1]]$name, routine), calls), `[`, -1)
}

# The coordinates of lines ("l") or of points ("p").
drawn_xy <- function(type, ...) {
  wanted <- function(call) call[[2]] == type && length(call[[1]]$x) > 0
  lapply(Filter(wanted, drawn("C_plotXY", ...)), `[[`, 1)
}

test_that("every kind of plot draws its panels and restores par()", {
  withr::local_pdf(NULL)
  panels <- 0
  hooks <- getHook("plot.new")
  setHook("plot.new", function() panels <<- panels + 1 / 2) # once to measure, once to draw
  withr::defer(setHook("plot.new", hooks, "replace"))
  count <- function(...) {
    panels <<- 0
    before <- par(c("mfrow", "mar", "cex"))
    plot(...)
    expect_equal(par(c("mfrow", "mar", "cex")), before)
    panels
  }
  expected <- c(
    effects = 3, inclusion = 1, models = 1, coefficients = 6, outliers = 1, powers = 1, knots = 1,
    residuals = 2, calibration = 1
  )
  expect_equal(vapply(names(expected), count, 0, x = rich), expected)
  expect_equal(count(rich), 9)
  expect_equal(count(rich, "trace", term = "wt"), 2)
  expect_gt(count(rich, "trace"), 3)
  expect_equal(count(rich, term = "hp", xlim = c(0, 500), xaxs = "i"), 1)
  expect_equal(par("usr")[1:2], c(0, 500))
  expect_equal(count(bma(accel ~ lo(times), MASS::mcycle)), 4)
  expect_equal(count(bma(y ~ boxcox(x1) + x2, MASS::cement, seed = 1), "powers"), 1)
  expect_refusal(plot(rich, "degree"), "kind must be one of")
})

test_that("what is drawn is what Python computed", {
  curve <- effect(rich, "hp", level = 0.8)
  line <- drawn_xy("l", rich, term = "hp", level = 0.8)[[1]]
  expect_identical(line[c("x", "y")], list(x = curve$hp, y = curve$fit))
  band <- drawn("C_polygon", rich, term = "hp", level = 0.8)[[1]]
  expect_identical(band[[2]], c(curve$lower, rev(curve$upper)))
  bars <- drawn("C_rect", rich, "inclusion")[[1]]
  expect_identical(bars[[3]], unname(sort(inclusion(rich), decreasing = TRUE)))
  expect_identical(drawn_xy("p", rich, "outliers")[[1]]$y, outliers(rich)$probability)
  for (kind in ask(rich, "plot_kinds")) {
    sections <- ask(rich, "plot_sections", kind = kind, term = NULL, level = 0.95, room = 60)
    layers <- unlist(lapply(sections[[1]]$panels, `[[`, "layers"), recursive = FALSE)
    values <- function(of, field) {
      as.double(unlist(lapply(Filter(function(layer) layer$kind == of, layers), `[[`, field)))
    }
    heights <- function(marks, field) as.double(unlist(lapply(marks, `[[`, field)))
    expect_identical(heights(drawn_xy("l", rich, kind), "y"), values("line", "y"))
    expect_identical(heights(drawn_xy("p", rich, kind), "y"), values("points", "y"))
    if (kind == "calibration") {
      expect_identical(heights(drawn("C_rect", rich, kind), 4), values("bars", "y2"))
    }
  }
})

test_that("levels are labelled in full, points take their group's colour, and dates stay dates", {
  fit <- bma(weight ~ feed, chickwts)
  ticks <- Filter(function(call) is.character(call[[3]]), drawn("C_axis", fit, "effects"))[[1]]
  expect_equal(unname(ticks[2:3]), list(1:6, levels(chickwts$feed)))
  groups <- drawn_xy("p", bma(mpg ~ wt * cyl, cars), term = "wt:cyl")
  expect_equal(lapply(groups, `[[`, "x"), unname(split(cars$wt, cars$cyl)))
  days <- data.frame(day = as.Date("2020-01-01") + 1:32, y = cars$mpg)
  expect_equal(drawn_xy("p", bma(y ~ day, days), "effects")[[1]]$x, as.double(days$day))
})

test_that("groups, contours, the spread and a family's calibration are drawn from their numbers", {
  formula <- mpg ~ te(hp, wt) + (1 | cyl) + sigma(wt)
  fit <- suppressWarnings(bma(formula, cars, seed = 1, draws = 50))
  layers <- function(fit, of, kind, term = NULL) {
    sections <- ask(fit, "plot_sections", kind = kind, term = term, level = 0.95, room = 60)
    Filter(function(layer) layer$kind == of, unname(sections[[1]]$panels[[1]]$layers))
  }
  expect_equal(drawn_xy("p", fit, "groups")[[1]]$y, sort(groups(fit, "cyl")$mean))
  expect_equal(drawn_xy("l", fit, "spread")[[1]]$y, layers(fit, "line", "spread")[[1]]$y)
  areas <- layers(fit, "area", "effects", "ti(hp, wt)")
  expect_gt(length(areas), 3)
  polygons <- drawn("C_polygon", fit, term = "ti(hp, wt)")
  expect_equal(lapply(polygons, `[[`, 2), lapply(areas, `[[`, "y"))
  binary <- suppressWarnings(bma(am ~ qsec, cars, family = binomial, seed = 1, draws = 50))
  shares <- drawn_xy("p", binary, "calibration")[[1]]$y
  expect_equal(shares, layers(binary, "points", "calibration")[[1]]$y)
})

test_that("mgcv's arguments work, or say what to write", {
  expect_identical(drawn_xy("l", rich, select = 1), drawn_xy("l", rich, term = "s(hp)"))
  rug <- drawn_xy("p", rich, select = 1, residuals = FALSE, shade = TRUE)
  expect_length(unique(unlist(lapply(rug, `[[`, "y"))), 1)
  expect_identical(drawn_xy("p", rich, "effects", "hp", points = FALSE), rug)
  on_last_page <- function(...) length(drawn("C_title", rich, ...)) / 2
  expect_identical(c(on_last_page(pages = 1), on_last_page(pages = 2)), c(3, 1))
  expect_warning(drawn_xy("l", rich, trans = exp), "draw effect", class = "bma_warning")
  expect_refusal(plot(rich, select = 9), "a position among: s(hp), wt")
})

test_that("pages = draws every effect, as mgcv does", {
  data <- as.data.frame(matrix(withr::with_seed(1, rnorm(1500)), 100))
  fit <- bma(V1 ~ ., data, seed = 1)
  expect_length(drawn("C_title", fit, pages = 1), 2 * 14)
  expect_length(drawn("C_title", fit, "effects"), 2 * 12)
})

test_that("an overview of 15 terms is legible at knitr's default size", {
  data <- as.data.frame(matrix(withr::with_seed(1, rnorm(1600)), 100))
  withr::local_pdf(NULL, width = 7, height = 5)
  dev.control("enable")
  plot(bma(V1 ~ ., transform(data, V1 = V1 + V2 + V3), seed = 1))
  calls <- lapply(recordPlot()[[1]], function(step) as.list(step[[2]]))
  axes <- Filter(function(call) identical(call[[1]]$name, "C_axis"), calls)
  axes <- Filter(function(call) is.character(call[[4]]), axes)
  expect_length(axes[[1]][[4]], 15)
  expect_gt(min(vapply(axes, function(call) c(call$cex.axis, 1)[1], 0)), 0.8)
})
