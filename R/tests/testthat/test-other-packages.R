fit <- bma(log(mpg) ~ keep(wt * cyl + factor(am)), cars, prior = flat, seed = 1)
reference <- lm(log(mpg) ~ wt * cyl + factor(am), cars)

test_that("rstantools' generics give draws by row, in the order of the posterior", {
  skip_if_not_installed("rstantools")
  draws <- as.data.frame(posterior::as_draws_df(fit))
  new <- cars[1:3, ]
  means <- as.matrix(draws[startsWith(names(draws), "coef")]) %*% t(model.matrix(fit, new))
  expect_equal(rstantools::posterior_epred(fit, new), means, ignore_attr = TRUE)
  expect_equal(rstantools::posterior_linpred(fit, newdata = new), means, ignore_attr = TRUE)
  logs <- dnorm(rep(log(new$mpg), each = nrow(means)), means, draws$sigma, log = TRUE)
  expect_equal(as.vector(rstantools::log_lik(fit, new)), as.vector(logs))
  set.seed(1)
  errors <- (rstantools::posterior_predict(fit, new) - means) / draws$sigma
  expect_lt(abs(sd(errors) - 1), 4 / sqrt(2 * length(errors)))
  new$wt[2] <- NA
  few <- rstantools::posterior_predict(fit, new, ndraws = 5)
  expect_identical(colSums(is.na(few)), setNames(c(0, 5, 0), rownames(new)))
  expect_refusal(rstantools::posterior_epred(fit, ndraws = 1e5), "cannot give 100,000")
})

test_that("loo() estimates what leaving out each row gives", {
  skip_if_not_installed("loo")
  simple <- bma(Fertility ~ keep(Education), swiss, prior = flat, seed = 1)
  estimate <- loo::loo(simple)
  exact <- cross_validate(simple, folds = "loo")$predictions$log_density
  # Both have a Monte Carlo error, of which that of the refits is the smaller.
  error <- sqrt(2) * loo::mcse_loo(estimate)
  expect_lt(abs(estimate$estimates["elpd_loo", "Estimate"] - sum(exact)), 4 * error)
})

test_that("emmeans gives lm()'s marginal means, slopes and back-transformation", {
  skip_if_not_installed("emmeans")
  agrees <- function(question) {
    found <- lapply(list(fit, reference), function(model) {
      summary(suppressMessages(question(model)), frequentist = TRUE)
    })
    estimates <- lapply(found, function(table) table[[attr(table, "estName")]])
    expect_lt(max(abs(estimates[[1]] - estimates[[2]]) / found[[2]]$SE), 4 / sqrt(4000))
  }
  agrees(function(model) emmeans::emmeans(model, ~ cyl | am, type = "response"))
  agrees(function(model) pairs(emmeans::emmeans(model, ~cyl, weights = "proportional")))
  agrees(function(model) emmeans::emtrends(model, ~cyl, "wt"))
  expect_identical(emmeans::joint_tests(fit)$df1, emmeans::joint_tests(reference)$df1)
  expect_refusal(emmeans::ref_grid(bma(mpg ~ cyl + wt, cars), nuisance = "cyl"), "nuisance")
})

test_that("emmeans follows a curve and gives medians under Box-Cox", {
  skip_if_not_installed("emmeans")
  skip_if_not_installed("coda")
  curved <- bma(boxcox(Ozone) ~ s(Temp) + Wind, airquality, seed = 1)
  new <- data.frame(Temp = c(60, 75, 90), Wind = 10)
  means <- emmeans::emmeans(curved, ~Temp, at = lapply(new, unique), type = "response")
  expect_equal(summary(means)$emmean, unname(predict(curved, new)), tolerance = 1e-6)
  expect_error(emmeans::emmeans(bma(mpg ~ lo(wt), cars), ~wt), "no joint posterior")
})

test_that("a function that this package masks still gets its own objects", {
  skip_if_not_installed("emmeans")
  skip_if_not_installed("dplyr")
  for (name in c("emmeans", "dplyr")) {
    withr::local_package(name, pos = length(search()), warn.conflicts = FALSE)
  }
  means <- emmeans::emmeans(lm(mpg ~ cyl, cars), ~cyl)
  expected <- summary(emmeans::contrast(means, "consec", adjust = "none"))
  expect_equal(summary(bmaformula::contrast(means, "consec", adjust = "none")), expected)
  expect_equal(summary(bmaformula::contrast(object = means, "consec", adjust = "none")), expected)
  expect_identical(bmaformula::groups(dplyr::group_by(cars, cyl)), list(quote(cyl)))
  expect_true(bmaformula::compare(1, 1)$equal)
  settings <- list(fit, list(wt = 3), list(wt = 2))
  expect_identical(do.call(emmeans::contrast, settings), do.call(contrast, settings))
})

test_that("emmeans cannot estimate an empty cell, and averages over counterfactual rows", {
  skip_if_not_installed("emmeans")
  rows <- subset(warpbreaks, wool != "B" | tension != "H")
  ours <- suppressWarnings(bma(breaks ~ keep(wool * tension), rows, prior = flat, seed = 1))
  theirs <- lm(breaks ~ wool * tension, rows)
  for (spec in c(~ wool * tension, ~wool, ~tension)) {
    means <- lapply(list(ours, theirs), function(x) suppressMessages(emmeans::emmeans(x, spec)))
    expect_equal(summary(means[[1]])$emmean, summary(means[[2]])$emmean, tolerance = 0.02)
  }
  binary <- bma(low ~ keep(factor(smoke) + lwt), MASS::birthwt, family = binomial, seed = 1)
  means <- predict(emmeans::emmeans(binary, "smoke", counterfactuals = "smoke"))
  effect <- contrast(binary, list(smoke = 1), list(smoke = 0))
  expect_equal(diff(means), effect[["mean"]], tolerance = 0.05)
  theirs <- glm(low ~ factor(smoke) + lwt, binomial, MASS::birthwt)
  errors <- lapply(list(binary, theirs), function(x) {
    summary(emmeans::emmeans(x, "smoke", counterfactuals = "smoke"), frequentist = TRUE)$SE
  })
  expect_equal(errors[[1]], errors[[2]], tolerance = 0.15)
})

test_that("geom_smooth() draws a family's curve on the response's scale", {
  skip_if_not_installed("ggplot2")
  arguments <- list(family = poisson, seed = 1)
  plot <- ggplot2::ggplot(quakes[1:100, ], ggplot2::aes(mag, stations)) +
    ggplot2::geom_smooth(
      method = bma, formula = y ~ x, method.args = arguments, level = 0.8, n = 3
    )
  drawn <- suppressWarnings(ggplot2::layer_data(plot))
  same <- suppressWarnings(bma(stations ~ mag, quakes[1:100, ], family = poisson, seed = 1))
  expected <- predict(same, data.frame(mag = drawn$x), "credible", 0.8, type = "response")
  expect_equal(as.matrix(drawn[c("y", "ymin", "ymax")]), expected, ignore_attr = TRUE)
})
