for (name in c("broom", "emmeans", "pscl", "survival")) skip_if_not_installed(name)

# The prior shrinks a little, so estimates agree within half a standard error.
expect_near <- function(found, expected, se) {
  testthat::expect_lt(max(abs(found - expected) / se), 0.5)
}

same_means <- function(ours, theirs, ...) {
  tables <- lapply(list(ours, theirs), function(model) {
    summary(emmeans::emmeans(model, ...), frequentist = TRUE)
  })
  name <- attr(tables[[2]], "estName")
  expect_near(tables[[1]][[name]], tables[[2]][[name]], pmax(tables[[2]]$SE, 1e-9))
  testthat::expect_equal(tables[[1]]$SE, tables[[2]]$SE, tolerance = 0.15)
}

colon <- subset(survival::colon, etype == 2)
cox <- bma(Surv(time, status) ~ keep(rx + node4) + strata(sex), colon, family = "cox", seed = 1)
coxph <- with(list(strata = survival::strata), {
  survival::coxph(survival::Surv(time, status) ~ rx + node4 + strata(sex), colon)
})

test_that("a Cox model answers as coxph() does", {
  theirs <- broom::tidy(coxph)
  expect_near(tidy(cox)$estimate, theirs$estimate, theirs$std.error)
  expect_equal(sqrt(diag(vcov(cox))), theirs$std.error, tolerance = 0.1, ignore_attr = TRUE)
  expect_identical(colnames(model.matrix(cox)), names(coef(cox)))
  expect_equal(glance(cox)$nevent, coxph$nevent)
  expect_equal(glance(cox)$concordance, coxph$concordance[["concordance"]], tolerance = 0.01)
  expect_equal(residuals(cox), residuals(coxph), tolerance = 0.03)
  expect_equal(residuals(cox, "deviance"), residuals(coxph, "deviance"), tolerance = 0.03)
  expect_equal(augment(cox)$.fitted, unname(predict(cox, type = "lp")))
  expect_identical(predict(cox, colon[1:2, ], "risk"), fitted(cox)[1:2])
  same_means(cox, coxph, ~rx)
  curve <- summary(survival::survfit(coxph, colon[1, ]), times = c(500, 2000))
  ours <- survival(cox, colon[1, ], c(500, 2000))
  expect_near(ours$fit, curve$surv, curve$std.err)
  expect_identical(ours$row, c("1", "1"))
  expect_refusal(performance::r2(cox), "no R-squared")
})

test_that("a Surv object is read as one however it is written, and never as two counts", {
  rows <- colon[1:80, c("time", "status", "age")]
  quick <- function(...) suppressWarnings(bma(..., family = "cox", draws = 20, seed = 1))
  written <- quick(Surv(time, status) ~ ., rows)
  expect_identical(coef(quick(survival::Surv(time, status == 1) ~ age, rows)), coef(written))
  rows <- data.frame(age = rows$age, y = with(rows, survival::Surv(time, status)))
  held <- quick(y ~ ., rows)
  expect_identical(score(held, rows), score(written, colon[1:80, ]))
  expect_identical(model.frame(held)$y, rows$y)
  for (family in c("gaussian", "binomial")) {
    expect_refusal(bma(y ~ age, rows, family = family), "family = \"cox\"")
  }
  rows$y <- survival::Surv(rows$y[, 1], rows$y[, 2], type = "left")
  expect_refusal(quick(y ~ age, rows), "only right censoring")
})

test_that("an ordinal response answers as polr() does", {
  houses <- MASS::housing
  ours <- bma(Sat ~ keep(Infl + Cont), houses, weights = Freq, family = "ordinal", seed = 1)
  theirs <- MASS::polr(Sat ~ Infl + Cont, houses, weights = Freq, Hess = TRUE)
  tables <- lapply(list(ours, theirs), broom::tidy)
  expect_near(tables[[1]]$estimate, tables[[2]]$estimate, tables[[2]]$std.error)
  expect_identical(tables[[1]]$coef.type, tables[[2]]$coef.type)
  expect_identical(tables[[1]]$term[4:5], names(theirs$zeta))
  expect_equal(predict(ours, houses, "probs"), predict(theirs, houses, "probs"), tolerance = 0.02)
  expect_equal(fitted(ours), fitted(theirs), tolerance = 0.02)
  expect_identical(as.character(predict(ours, houses)), as.character(predict(theirs, houses)))
  expect_identical(augment(ours)$.fitted, unname(predict(ours)))
  expect_equal(apply(predict_draws(ours), 2:3, mean), fitted(ours))
  expect_identical(levels(simulate(ours)$sim_1), levels(houses$Sat))
  same_means(ours, theirs, ~Infl)
  same_means(ours, theirs, ~ Sat | Infl, mode = "prob")
  same_means(ours, theirs, ~Cont, mode = "mean.class")
  for (mode in c("linear.predictor", "cum.prob", "exc.prob")) {
    same_means(ours, theirs, ~ cut | Cont, mode = mode)
  }
  probit <- update(ours, family = family_ordinal("probit"))
  expect_near(coef(probit), coef(update(theirs, method = "probit")), tidy(probit)$std.error[1:3])
  expect_refusal(bma(Sat ~ Infl, houses), "family = \"ordinal\"")
})

test_that("extra zeros answer as zeroinfl() does", {
  data <- pscl::bioChemists
  ours <- bma(art ~ keep(fem + ment + zero(ment)), data, family = poisson, seed = 1)
  theirs <- pscl::zeroinfl(art ~ fem + ment | ment, data)
  for (type in c("response", "count", "zero")) {
    found <- predict(ours, data[1:50, ], type, se.fit = TRUE)
    expect_near(found$fit, predict(theirs, data[1:50, ], type), found$se.fit)
    same_means(ours, theirs, ~ment, mode = type, at = list(ment = c(0, 5)))
  }
  expect_equal(residuals(ours), residuals(theirs), tolerance = 0.02)
  expect_refusal(deviance(ours), "no deviance")
  expect_identical(labels(terms(ours)), c("fem", "ment"))
})

test_that("errors in series answer as gls() does, and a grid gets the mean function", {
  lake <- data.frame(level = as.vector(LakeHuron), year = 1875:1972)
  ours <- bma(level ~ keep(year + ar1(year)), lake, seed = 1)
  theirs <- nlme::gls(level ~ year, lake, nlme::corAR1(form = ~year))
  expect_near(coef(ours), coef(theirs), sqrt(diag(vcov(theirs))))
  at <- c(1923.5, 1973)
  line <- coef(ours)[[1]] + coef(ours)[[2]] * at
  expect_equal(predict(emmeans::ref_grid(ours, at = list(year = at))), line, tolerance = 1e-4)
  expect_gt(predict(ours, data.frame(year = 1973)), line[2] + 1)
  expect_named(model.frame(ours), c("level", "year"))
  expect_refusal(bma(level ~ year, lake, correlation = nlme::corAR1()), "add ar1(t)")
})

test_that("an effect on the response's scale is the average prediction", {
  found <- effect(cox, "node4", at = 1, scale = "response")
  expect_equal(found$fit, mean(predict(cox, transform(colon, node4 = 1), "risk")), tolerance = 0.01)
})
