ours <- bma(mpg ~ keep(log(wt) + cyl), cars, weights = carb, prior = flat, seed = 1)
theirs <- lm(mpg ~ log(wt) + cyl, cars, weights = carb)
# Under a flat prior, a coefficient's variance has the divisor n - 3 where lm() has n - p.
shrink <- df.residual(theirs) / (nobs(theirs) - 3)
# The Monte Carlo error of a standard deviation of 4,000 draws is about 1.2%.
by_draws <- 0.05

test_that("vcov(), sigma(), weights() and deviance() are lm()'s under a flat prior", {
  expect_equal(unname(vcov(ours)), unname(vcov(theirs)) * shrink, tolerance = by_draws)
  expect_equal(sqrt(diag(vcov(ours))), setNames(tidy(ours)$std.error, names(coef(ours))))
  expect_equal(sigma(ours), mean(posterior::as_draws_df(ours)$sigma))
  expect_equal(sigma(ours), sigma(theirs) * sqrt(shrink), tolerance = by_draws)
  expect_equal(unname(weights(ours)), weights(theirs))
  expect_null(weights(bma(mpg ~ wt, cars)))
  expect_equal(deviance(ours), deviance(theirs))
  expect_equal(residuals(ours, "pearson"), residuals(theirs, "pearson"))
})

test_that("the frame, the terms and the matrix are lm()'s", {
  expect_equal(model.frame(ours), model.frame(theirs), ignore_attr = "terms")
  expect_identical(labels(terms(ours)), labels(terms(theirs)))
  expect_equal(model.matrix(ours), model.matrix(theirs), ignore_attr = c("dimnames", "contrasts"))
  new <- cars[3:4, c("wt", "cyl")]
  expect_equal(drop(model.matrix(ours, new) %*% coef(ours)), predict(ours, new))
})

test_that("the frame holds the values that were fitted", {
  degree <- 2
  fit <- bma(mpg ~ poly(wt, degree) + I(hp / IQR(hp)), mtcars, subset = 1:20)
  degree <- 3
  frame <- model.frame(fit)
  expect_equal(cbind(frame[[2]], frame[[3]]), model.matrix(fit)[, -1], ignore_attr = TRUE)
  expect_equal(model.frame(fit, mtcars[1:2, ])[[2]], frame[[2]][1:2, ], ignore_attr = TRUE)
})

test_that("special terms count as their variables", {
  plain <- function(formula, ...) {
    terms(plain_formula(structure(list(formula = formula), class = "bma_fit"), ...))
  }
  full <- boxcox(y, shift = 1) ~ keep(s(a / b, k = 5)) + s(x, by = f) + (0 + z | g / h) +
    s(m, bs = "re") + sigma(s(v)) + outliers("t") + offset(o)
  expect_setequal(labels(plain(full)), c("I(a/b)", "x", "f", "x:f", "z", "g", "g:h", "m", "v"))
  expect_identical(attr(plain(full), "intercept"), 1L)
  expect_identical(all.vars(plain(full, population = TRUE)), c("y", "a", "b", "x", "f", "o"))
})

test_that("predict() gives standard errors and terms as for lm()", {
  new <- transform(cars[1:4, ], wt = c(2, NA, 3, 4))
  found <- predict(ours, new, interval = "confidence", se.fit = TRUE)
  expected <- predict(theirs, new, se.fit = TRUE)
  expect_equal(found$fit[, "fit"], expected$fit)
  expect_equal(found$se.fit, expected$se.fit * sqrt(shrink), tolerance = by_draws)
  found <- predict(ours, cars[1:4, ], type = "terms", se.fit = TRUE)
  expected <- predict(theirs, cars[1:4, ], type = "terms", se.fit = TRUE)
  expect_equal(found$fit, expected$fit)
  expect_equal(found$se.fit, expected$se.fit * sqrt(shrink), tolerance = by_draws)
  expect_identical(colnames(predict(ours, type = "terms", terms = 2)), "cyl")
  expect_refusal(predict(ours, type = "terms", terms = "wt"), "among: log(wt), cyl")
  expect_refusal(predict(ours, type = "terms", interval = "conf"), "See effect()")
})

test_that("what a model average lacks is an error that says what to use", {
  expect_refusal(anova(ours), "inclusion(fit)")
  for (criterion in c(AIC, BIC, logLik)) expect_refusal(criterion(ours), "loo::loo(fit)")
  expect_refusal(step(ours, trace = 0), "top_models(fit)")
  expect_refusal(df.residual(ours), "differ in size")
  powered <- bma(boxcox(mpg) ~ wt, cars, seed = 1)
  expect_refusal(sigma(powered), "differs with the power")
  expect_refusal(deviance(powered), "With boxcox(y)")
  expect_refusal(predict(powered, type = "terms"), "not a sum of terms")
  expect_true(all(predict(powered, point = "mean") > predict(powered)))
})

test_that("simulate() draws from the predictive distribution, and leaves the generator alone", {
  set.seed(1)
  before <- .Random.seed
  drawn <- simulate(ours, 5000, seed = 2)
  expect_identical(.Random.seed, before)
  expect_identical(simulate(ours, 2, seed = 3), simulate(ours, 2, seed = 3))
  bounds <- predict(ours, interval = "prediction", level = 0.8)
  inside <- rowMeans(drawn > bounds[, "lwr"] & drawn < bounds[, "upr"])
  expect_lt(max(abs(inside - 0.8)), 4 * sqrt(0.8 * 0.2 / 4000))
  air <- bma(Ozone ~ Wind, airquality, na.action = na.exclude)
  expect_identical(is.na(simulate(air)$sim_1), is.na(airquality$Ozone))
})

test_that("contrast() and effect() take settings of any type", {
  found <- contrast(ours, list(cyl = factor(8)), c(cyl = "4"), level = 0.9)
  expect_equal(found[c("lower", "upper")], confint(ours, 4, 0.9)[1, ], ignore_attr = TRUE)
  expect_equal(diff(effect(ours, "log(wt)", at = c(1, exp(1)))$fit), coef(ours)[["log(wt)"]])
  expect_equal(diff(effect(ours, "cyl", at = list(cyl = c("4", "6")))$fit), coef(ours)[[3]])
  expect_refusal(contrast(ours, list("8"), list("4")), "by column")

  hinge <- function(x) pmax(x - 3, 0)
  data <- transform(mtcars, day = as.Date("2020-01-01") + 3 * seq_along(mpg))
  fit <- bma(mpg ~ keep(wt + hinge(wt) + day), data, prior = flat, seed = 1)
  draws <- as.data.frame(posterior::as_draws_df(fit))
  slopes <- colMeans(draws[sprintf("coef[%s]", names(inclusion(fit)))])
  expect_equal(contrast(fit, list(wt = 4), list(wt = 2))[["mean"]], sum(slopes * c(2, 1, 0)))
  later <- contrast(fit, list(day = data$day + 10), list())
  expect_equal(later[["mean"]], 10 * slopes[[3]])
  expect_identical(effect(fit, "day", at = data$day[2])$day, data$day[2])
})

test_that("sensitivity() holds the inclusion of a refit", {
  table <- sensitivity(bma(Fertility ~ ., swiss))
  refit <- bma(Fertility ~ ., swiss, prior = "zellner-siow")
  expect_equal(named_column(table, "zellner-siow"), inclusion(refit))
})
