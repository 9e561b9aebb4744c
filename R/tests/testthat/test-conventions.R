test_that("subset, weights and na.exclude select and pad the rows as in lm()", {
  ours <- bma(Ozone ~ keep(Wind + Solar.R), airquality,
    subset = Month > 5, weights = 1 / Day, na.action = na.exclude, prior = flat
  )
  theirs <- lm(Ozone ~ Wind + Solar.R, airquality,
    subset = Month > 5, weights = 1 / Day, na.action = na.exclude
  )
  expect_equal(coef(ours), coef(theirs))
  expect_equal(fitted(ours), fitted(theirs))
  expect_equal(residuals(ours), residuals(theirs))
  expect_equal(predict(ours), predict(theirs))
  expect_equal(dim(predict(ours, interval = "confidence")), c(122, 3))
  expect_identical(nobs(ours), nobs(theirs))
  expect_identical(na.action(ours), na.action(theirs))
})

test_that("a subset may be positions, exclusions, repeats or names", {
  flags <- c(NA, mtcars$am[-1] == 0)
  for (rows in list(5:30, -(1:4), c(1:20, 1:5), rownames(mtcars)[3:28], flags)) {
    ours <- bma(mpg ~ keep(wt), mtcars, subset = rows, prior = flat)
    expect_equal(coef(ours), coef(lm(mpg ~ wt, mtcars[rows, ])))
  }
  expect_refusal(bma(mpg ~ wt, mtcars, subset = 1:40), "subset must be")
  expect_refusal(bma(mpg ~ wt, mtcars, subset = c(TRUE, FALSE)), "subset must be")
  expect_refusal(bma(mpg ~ wt, mtcars, subset = c(-1, 2)), "subset must be")
})

test_that("na.action may refuse missing values or fill them", {
  expect_refusal(bma(Ozone ~ Wind, airquality, na.action = na.fail), "na.action = na.omit")
  expect_refusal(bma(Ozone ~ Wind, airquality, na.action = "na.pass"), "missing in Ozone (37)")
  fill <- function(data) replace(data, is.na(data), 0)
  ours <- bma(Ozone ~ keep(Wind), airquality, na.action = fill, prior = flat)
  expect_equal(coef(ours), coef(lm(Ozone ~ Wind, airquality, na.action = fill)))
})

test_that("a column of weights is left out of the dot, and is used in prediction", {
  fit <- bma(mpg ~ ., mtcars[c("mpg", "wt", "carb")], weights = carb, seed = 1)
  expect_named(inclusion(fit), "wt")
  new <- data.frame(wt = 3, carb = c(1, 100), v = c(1, 0.01))
  bounds <- predict(fit, new, interval = "prediction")
  expect_gt(diff(bounds[1, -1]), 3 * diff(bounds[2, -1]))
  expect_equal(predict(fit, new[-2], interval = "prediction", weights = ~ 1 / v), bounds)
})

test_that("weights are found inside a function that was handed the formula", {
  wrapper <- function(formula, precision) bma(formula, mtcars, weights = precision, prior = flat)
  expect_equal(
    coef(wrapper(mpg ~ keep(wt), mtcars$carb)), coef(lm(mpg ~ wt, mtcars, weights = carb))
  )
})

test_that("set.seed() repeats a fit", {
  draw <- function(seed) {
    set.seed(seed)
    confint(bma(mpg ~ wt + qsec, mtcars))
  }
  expect_identical(draw(1), draw(1))
  expect_false(identical(draw(1), draw(2)))
})

test_that("predict() gives a vector or a matrix, named by row, with NA for incomplete rows", {
  fit <- bma(mpg ~ keep(wt + cyl), cars, prior = flat)
  new <- data.frame(wt = c(3, NA), cyl = c("6", "8"), row.names = c("a", "b"))
  expect_equal(predict(fit, new), predict(lm(mpg ~ wt + cyl, cars), new))
  expect_false(is.nan(predict(fit, new)[["b"]]))
  bounds <- predict(fit, new[1, ], interval = "conf")
  expect_identical(dimnames(bounds), list("a", c("fit", "lwr", "upr")))
  expect_length(predict(fit, new[0, ]), 0)
  expect_refusal(predict(fit, data.frame(wt = 3, cyl = "5")), "never saw")
})

test_that("update() changes the formula, also one with a dot, and the arguments", {
  fit <- bma(Fertility ~ ., swiss, seed = 1)
  smaller <- update(fit, . ~ . - Catholic, prior = "bic")
  direct <- bma(Fertility ~ . - Catholic, swiss, prior = "bic")
  expect_identical(inclusion(smaller), inclusion(direct))
  expect_identical(all.vars(formula(fit)), names(swiss))
})

test_that("candidates are positions or row names, and are refused where they could be either", {
  by_position <- bma(time ~ dist + outliers(candidates = c(7, 18)), MASS::hills, seed = 1)
  named <- rownames(MASS::hills)[c(7, 18)]
  by_name <- bma(time ~ dist + outliers(candidates = named), MASS::hills, seed = 1)
  expect_identical(outliers(by_position), outliers(by_name))
  expect_identical(rownames(subset(outliers(by_name), probability > 0)), named)
  expect_refusal(bma(stack.loss ~ . + outliers(candidates = 4), stackloss[-1, ]), "a position")
  expect_refusal(bma(stack.loss ~ . + outliers(candidates = 40), stackloss), "not among the 21")
})

test_that("dates come back as dates", {
  data <- transform(mtcars, day = as.Date("2020-01-01") + 3 * seq_along(mpg))
  fit <- bma(mpg ~ keep(day), data, prior = flat)
  expect_equal(coef(fit), coef(lm(mpg ~ day, data)))
  expect_equal(range(effect(fit, "day")$day), range(data$day))
})

test_that("a column that Python cannot hold is refused only if it is read", {
  data <- mtcars[c("mpg", "wt")]
  data$scaled <- scale(data$wt)
  data$items <- as.list(data$wt)
  expect_named(inclusion(bma(mpg ~ scaled, data)), "scaled")
  expect_refusal(bma(mpg ~ ., data), "an R list")
})

test_that("contrasts that are set outside the formula are not passed over in silence", {
  contrasts(cars$cyl) <- contr.sum(3)
  expect_warning(bma(mpg ~ cyl, cars), "as in C.cyl, sum", class = "bma_warning")
  expect_equal(
    unname(coef(bma(mpg ~ keep(C(cyl, sum)), cars, prior = flat))),
    unname(coef(lm(mpg ~ cyl, cars)))
  )
})

test_that("update() reaches into keep() and sigma()", {
  changed <- function(old, change) {
    fit <- structure(list(formula = old, call = quote(bma(formula = old))), class = "bma_fit")
    deparse1(update(fit, change, evaluate = FALSE)$formula)
  }
  expect_identical(changed(y ~ keep(a + b) + c, . ~ . - b), "y ~ keep(a) + c")
  expect_identical(changed(y ~ keep(a * b) + c, ~ . - b:a + d), "y ~ keep(a + b) + c + d")
  expect_identical(changed(y ~ keep(a + (1 | g)), . ~ . - (1 | g)), "y ~ keep(a)")
  expect_identical(changed(y ~ keep(a + (1 | g)), log(.) ~ . - keep(a)), "log(y) ~ keep((1 | g))")
  expect_identical(changed(y ~ keep(a), . ~ . - a), "y ~ 1")
  expect_identical(changed(y ~ keep(a + b) + offset(o), . ~ . - a), "y ~ keep(b) + offset(o)")
  expect_identical(changed(y ~ a + sigma(keep(a) + b), . ~ . - sigma(b)), "y ~ keep(sigma(a)) + a")
  expect_identical(changed(y ~ keep(a + b), . ~ . + c), "y ~ keep(a + b) + c")
  expect_warning(changed(y ~ s(a), . ~ . - a), "no term a to remove", class = "bma_warning")
  smaller <- update(bma(mpg ~ keep(wt + hp), mtcars, prior = flat), . ~ . - hp, subset = am == 1)
  expect_equal(coef(smaller), coef(lm(mpg ~ wt, mtcars, subset = am == 1)))
})

test_that("lag() and survival's special terms are said not to be offered", {
  expect_refusal(bma(mpg ~ lag(wt), mtcars), "lag() is not offered")
  expect_refusal(bma(mpg ~ s(log(stats::lag(wt, -1))), mtcars), "add it to the table")
  expect_refusal(bma(mpg ~ wt + survival::cluster(cyl), mtcars), "write (1 | g)")
  lag <- function(x) x^2
  expect_named(inclusion(bma(mpg ~ lag(wt), mtcars)), "lag(wt)")
})
