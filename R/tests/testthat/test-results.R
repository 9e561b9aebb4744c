fit <- bma(time ~ dist + climb + outliers(), MASS::hills, seed = 1)
races <- c("Bens of Jura", "Knock Hill", "Two Breweries")

test_that("print() and summary() show the fit", {
  expect_output(print(fit), "35 rows.*Inclusion probabilities")
  expect_output(print(summary(fit)), "Knock Hill")
  expect_equal(coef(summary(fit))$mean, unname(coef(fit)))
  expect_output(print(prior_bernoulli(c(x = 0.2))), "prior_bernoulli(p = c(x = 0.2))", fixed = TRUE)
})

test_that("outliers and models are labelled by row name", {
  expect_identical(rownames(subset(outliers(fit), probability > 0.5)), races)
  best <- top_models(fit, 1)
  expect_identical(best$terms[[1]], c("dist", "climb"))
  expect_identical(best$outliers[[1]], races)
  expect_named(top_models(fit, outliers = FALSE), c("terms", "probability"))
  expect_true(all(diagnostics(fit)$passed))
})

test_that("the draws, the intervals and the tidy table agree", {
  draws <- posterior::as_draws_df(fit)
  expect_identical(posterior::nchains(draws), 4L)
  bounds <- confint(fit, "dist", level = 0.9)
  expect_identical(dimnames(bounds), list("dist", c("5 %", "95 %")))
  expect_equal(as.vector(bounds), quantile(draws[["coef[dist]"]], c(0.05, 0.95), names = FALSE))
  table <- tidy(fit, conf.int = TRUE, conf.level = 0.9)
  expect_equal(setNames(table$estimate, table$term), coef(fit))
  expect_equal(table$conf.low[2], bounds[1])
  expect_equal(glance(fit)[c("nobs", "terms")], data.frame(nobs = 35L, terms = 2L))
})

test_that("augment() lines its columns up with the rows in use", {
  data <- tibble::as_tibble(airquality)
  air <- bma(Ozone ~ Wind, data, subset = Month > 5)
  rows <- augment(air, data = data, interval = "prediction")
  expect_equal(rows[names(data)], subset(airquality, Month > 5 & !is.na(Ozone)))
  expect_equal(rows$.fitted + rows$.resid, rows$Ozone)
  expect_named(augment(air), c("Ozone", "Wind", ".fitted", ".resid"))
  expect_equal(augment(air, newdata = data[1, ])$.fitted, unname(predict(air, data[1, ])))
  expect_equal(augment(fit)$.outlier, outliers(fit)$probability)
})

test_that("cross-validation predicts each fold from the others", {
  degree <- 2
  folds <- rep(c("a", "b"), 16)
  result <- cross_validate(mpg ~ keep(poly(wt, degree)), mtcars, folds, subset = -1, prior = flat)
  held <- subset(result$predictions, fold == "a")
  expected <- predict(lm(mpg ~ poly(wt, 2), mtcars[folds == "b", ]), mtcars[held$row, ])
  expect_equal(held$fit, unname(expected))
  expect_output(print(result), "31 rows in 2 folds")
})

test_that("score() is the error of predict()", {
  new <- MASS::hills[1:5, ]
  expect_equal(score(fit, new)[["mse"]], mean((new$time - predict(fit, new))^2))
})

test_that("report() writes the page", {
  path <- withr::local_tempfile(fileext = ".html")
  report(fit, path)
  expect_match(paste(readLines(path, warn = FALSE), collapse = ""), "Knock Hill")
})

test_that("top models can be written as text", {
  path <- withr::local_tempfile(fileext = ".csv")
  write.csv(top_models(fit, 3), path, row.names = FALSE)
  back <- read.csv(path)
  expect_identical(unlist(back[1, 1:2], use.names = FALSE), c("dist + climb", toString(races)))
  expect_equal(back$probability, top_models(fit, 3)$probability)
})

test_that("the draws come as a data frame, a matrix and an array", {
  draws <- posterior::as_draws_array(posterior::as_draws_df(fit))
  expect_equal(as.array(fit), unclass(draws), ignore_attr = TRUE)
  expect_identical(names(as.data.frame(fit)), posterior::variables(draws))
  expect_equal(colMeans(as.matrix(fit, "coef")), coef(fit), ignore_attr = TRUE, tolerance = 0.01)
  expect_identical(dim(data.frame(fit)), dim(as.matrix(fit)))
  expect_refusal(as.matrix(fit, "rho"), "no draws of rho")
})

test_that("augment() keeps the rows that na.exclude left out", {
  air <- bma(Ozone ~ keep(Wind), airquality, na.action = na.exclude, prior = flat)
  rows <- augment(air, data = airquality)
  expect_equal(rows[names(airquality)], airquality)
  same <- lm(Ozone ~ Wind, airquality, na.action = na.exclude)
  expect_equal(rows$.resid, unname(residuals(same)))
  later <- update(air, subset = Month > 5)
  expect_equal(augment(later, data = airquality)[1:6], subset(airquality, Month > 5))
  expect_identical(nrow(augment(air)), nobs(air))
})

test_that("the citation names its authors and year", {
  text <- paste(format(citation("bmaformula"), style = "text"), collapse = " ")
  expect_match(text, "^The bmaformula developers [(]2026[)]")
})

test_that("fits that version 0.1 saved give the numbers that they held", {
  for (held in readRDS(test_path("version-0.1.rds"))) {
    old <- held$fit
    expect_equal(coef(old), held$coef)
    expect_equal(predict(old, old$model[1:3, ], interval = "credible"), held$predicted)
    expect_equal(residuals(old), held$residuals)
    expect_equal(residuals(old, "pearson"), held$pearson)
    expect_identical(family(old)$family, held$family)
    expect_identical(dim(simulate(old, 2)), c(nobs(old), 2L))
    expect_output(print(old), "Inclusion probabilities")
  }
})

test_that("digits, titles, slopes and whole bands reach Python", {
  expect_output(print(summary(fit), digits = 6), sprintf("%.3f", floor(1e3 * coef(fit)[2]) / 1e3))
  expect_identical(capture.output(summary(fit, 6)), capture.output(print(summary(fit), digits = 6)))
  path <- report(fit, withr::local_tempfile(fileext = ".html"), title = "Hill races")
  expect_match(paste(readLines(path, warn = FALSE), collapse = ""), "<title>Hill races")
  expect_equal(effect(fit, "dist", at = 5, derivative = TRUE)$fit, coef(fit)[[2]], tolerance = 1e-3)
  curved <- bma(dist ~ s(speed), datasets::cars, seed = 1)
  widths <- lapply(c(FALSE, TRUE), function(whole) {
    with(effect(curved, "speed", simultaneous = whole), mean(upper - lower))
  })
  expect_gt(widths[[2]], widths[[1]])
})

test_that("a failed check is a warning of its own class, and a row of checks()", {
  lake <- data.frame(level = as.vector(LakeHuron), year = 1875:1972)
  expect_warning(trend <- bmaformula::bma(level ~ year, lake), class = "bma_assumption_warning")
  expect_false(checks(trend)["autocorrelation", "passed"])
  skip_if(system.file(package = "glmmTMB") == "", "glmmTMB is not installed")
  data <- get(utils::data("Owls", package = "glmmTMB", envir = environment()))
  formula <- SiblingNegotiation ~ FoodTreatment * SexParent + offset(logBroodSize) + (1 | Nest)
  for (family in c("poisson", "negative-binomial")) {
    owls <- suppressWarnings(bma(formula, data, family = family, seed = 1))
    expect_match(checks(owls)["zeros", "advice"], "zero()", fixed = TRUE)
  }
})
