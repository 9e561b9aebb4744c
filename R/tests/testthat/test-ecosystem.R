for (name in c("bayesplot", "broom", "ggeffects", "lme4", "mice", "parameters", "performance")) {
  skip_if_not_installed(name)
}
births <- transform(MASS::birthwt, smoke = factor(smoke))
binary <- bma(low ~ keep(smoke + lwt + factor(race)), births, family = binomial, seed = 1)
sleep <- bma(Reaction ~ keep(Days + (Days | Subject)), lme4::sleepstudy, seed = 1)
linear <- bma(mpg ~ keep(wt + cyl), cars, prior = flat, seed = 1)

test_that("broom's arguments work", {
  rows <- broom::augment(binary, type.predict = "link", type.residuals = "dev", se_fit = TRUE)
  expected <- predict(binary, se.fit = TRUE)
  expect_equal(rows[c(".fitted", ".se.fit")], as.data.frame(expected), ignore_attr = TRUE)
  expect_equal(rows$.resid, unname(residuals(binary)))
  expect_equal(broom::glance(linear)$sigma, sigma(linear))
  expect_identical(broom::glance(binary)$sigma, NA_real_)
  table <- broom::tidy(sleep, effects = c("fixed", "ran_pars", "ran_vals"), conf.int = TRUE)
  expect_equal(as.vector(table(table$effect)), c(2, 4, 36))
  spreads <- table[table$effect == "ran_pars", ]
  expect_identical(spreads$term[c(1, 3)], c("sd__(Intercept)", "cor__(Intercept).Days"))
  expect_equal(spreads$estimate, as.data.frame(lme4::VarCorr(sleep))$sdcor)
  expect_identical(tidy(linear, effects = "ran_pars")$group, "Residual")
})

test_that("lme4's generics give lme4's shapes and names", {
  theirs <- lme4::lmer(Reaction ~ Days + (Days | Subject), lme4::sleepstudy)
  tables <- lapply(list(sleep, theirs), function(x) as.data.frame(lme4::VarCorr(x)))
  expect_identical(tables[[1]][1:3], tables[[2]][1:3])
  bounds <- tidy(sleep, TRUE, effects = "ran_pars")
  expect_true(all(bounds$conf.low < tables[[2]]$sdcor & tables[[2]]$sdcor < bounds$conf.high))
  new <- data.frame(Days = 1, Subject = c("308", "other"))
  expect_length(predict(sleep, new[1, ], allow.new.levels = FALSE), 1)
  expect_refusal(predict(sleep, new, allow.new.levels = FALSE), "a level of Subject")

  nested <- bma(strength ~ keep((1 | batch / cask)), lme4::Pastes, seed = 1)
  theirs <- lme4::lmer(strength ~ (1 | batch / cask), lme4::Pastes)
  ours <- lme4::ranef(nested)
  expect_identical(lapply(ours, dimnames), lapply(lme4::ranef(theirs), dimnames))
  expect_gt(cor(ours$"cask:batch", lme4::ranef(theirs)$"cask:batch")[1], 0.95)
  expect_identical(ours$"batch:cask"["B:c", ], ours[["cask:batch"]]["c:B", ])
  expect_named(lme4::VarCorr(nested), names(lme4::VarCorr(theirs)))
})

test_that("rstantools and bayesplot summarize the draws", {
  bounds <- rstantools::posterior_interval(linear, 0.8, "coef")
  expect_equal(bounds, confint(linear, level = 0.8), ignore_attr = TRUE, tolerance = 0.02)
  by_hand <- rstantools::bayes_R2(rstantools::posterior_epred(linear), y = cars$mpg)
  expect_equal(rstantools::bayes_R2(linear), by_hand)
  expect_equal(glance(linear)$r.squared, median(by_hand))
  curves <- bayesplot::pp_check(linear)$data
  expect_identical(curves$value[curves$is_y], cars$mpg)
  expect_identical(max(curves$rep_id, na.rm = TRUE), 50L)
  bars <- bayesplot::pp_check(binary, "bars_grouped", group = "smoke", ndraws = 100)$data
  expect_equal(bars$y_obs, as.vector(table(births$smoke, births$low)))
  expect_s3_class(bayesplot::mcmc_trace(sleep, "sigma"), "ggplot")
})

test_that("ggeffects gives predict() at its grid, with the level that was asked for", {
  bounds <- function(...) as.matrix(as.data.frame(...)[c("predicted", "conf.low", "conf.high")])
  agrees <- function(found, ...) {
    expect_equal(bounds(found), predict(..., type = "response"), ignore_attr = TRUE)
  }
  new <- data.frame(smoke = factor(0:1), lwt = median(births$lwt), race = 1)
  agrees(ggeffects::ggpredict(binary, "smoke", 0.8), binary, new, "credible", 0.8)
  new <- data.frame(wt = 2:3, cyl = "4")
  found <- ggeffects::ggpredict(linear, "wt [2, 3]", interval = "prediction")
  agrees(found, linear, new, "prediction")
  new <- data.frame(Days = c(0, 9), Subject = "309")
  agrees(ggeffects::ggpredict(sleep, "Days [0, 9]"), sleep, new, "credible", re.form = NA)
  agrees(ggeffects::ggpredict(sleep, c("Days [0, 9]", "Subject [309]")), sleep, new, "credible")
  found <- ggeffects::ggpredict(sleep, "Days [0, 9]", type = "random")
  suppressMessages(agrees(found, sleep, transform(new, Subject = "new"), "prediction"))
  means <- summary(emmeans::emmeans(binary, ~smoke, type = "response", cov.reduce = median))
  expect_equal(ggeffects::ggemmeans(binary, "smoke")$predicted, means$prob, tolerance = 1e-6)
})

test_that("parameters and performance give the fit's own numbers", {
  table <- parameters::model_parameters(linear, ci = 0.9)
  expect_equal(table$Coefficient, unname(coef(linear)))
  expect_equal(table$CI_low, unname(confint(linear, level = 0.9)[, 1]))
  expect_output(print(table), "Inclusion")
  for (fit in list(linear, binary, sleep)) {
    expect_equal(performance::r2(fit)$R2_Bayes, glance(fit)$r.squared)
  }
  expect_equal(glance(linear)$r.squared, summary(lm(mpg ~ wt + cyl, cars))$r.sq, tolerance = 0.02)
  expect_equal(performance::model_performance(linear)$RMSE, sqrt(mean(residuals(linear)^2)))
  expect_identical(insight::find_random(sleep), list(random = "Subject"))
})

test_that("mice pools fits as it pools lm()'s", {
  imputed <- mice::mice(mice::nhanes, m = 3, printFlag = FALSE, seed = 1)
  ours <- mice::pool(with(imputed, bma(chl ~ keep(age + bmi), prior = flat)))$pooled
  theirs <- mice::pool(with(imputed, lm(chl ~ age + bmi)))$pooled
  shared <- c("term", "estimate", "b", "dfcom")
  expect_equal(ours[shared], theirs[shared])
  expect_equal(ours$ubar, theirs$ubar * 22 / (25 - 3))
})

test_that("draws at rows take rstantools' arguments, and give each new level its own effects", {
  new <- data.frame(Days = 0, Subject = paste0("new", 1:30))
  expect_message(drawn <- rstantools::posterior_predict(sleep, new), class = "bma_note")
  spreads <- as.data.frame(sleep)[c("sigma", "group_sd[(Days | Subject): Intercept]")]
  expect_equal(mean(apply(drawn, 1, var)), mean(rowSums(spreads^2)), tolerance = 0.05)
  expect_refusal(simulate(sleep, newdata = new, allow.new.levels = FALSE), "a level of Subject")
  typical <- function() {
    rstantools::posterior_predict(sleep, new["Days"], draws = 500, re.form = NA, seed = 1)
  }
  expect_identical(typical(), typical())
  expect_equal(mean(apply(typical(), 1, var)), mean(spreads$sigma^2), tolerance = 0.05)
  means <- predict_draws(sleep, new["Days"], groups = FALSE)
  expect_equal(means[, 1], as.data.frame(sleep)[["coef[Intercept]"]])
  expect_equal(colMeans(means), predict(sleep, new, groups = FALSE), tolerance = 0.01)
})

test_that("contrast() is the same as by hand from the draws, over other rows and as a ratio", {
  smokers <- subset(births, smoke == 1, c(lwt, race, age))
  averages <- lapply(c("1", "0"), function(smoke) {
    predict_draws(binary, cbind(smokers, smoke)) %*% smokers$age / sum(smokers$age)
  })
  ratio <- averages[[1]] / averages[[2]]
  found <- contrast(binary, list(smoke = "1"), list(smoke = "0"),
    newdata = smokers, weights = "age", kind = "ratio"
  )
  expected <- c(mean(ratio), quantile(ratio, c(0.025, 0.975)), mean(ratio > 1))
  expect_equal(found, expected, ignore_attr = TRUE)
})

test_that("odds ratios are the same in coef(), confint(), broom and parameters", {
  odds <- exp(as.data.frame(binary)[["coef[smoke[T.1]]"]])
  expected <- quantile(odds, c(0.5, 0.025, 0.975), names = FALSE)
  own <- c(coef(binary, exponentiate = TRUE)[2], confint(binary, 2, exponentiate = TRUE))
  expect_equal(unname(own), expected, tolerance = 1e-3)
  table <- broom::tidy(binary, conf.int = TRUE, exponentiate = TRUE)
  expect_equal(unlist(table[2, c("estimate", "conf.low", "conf.high")]), own, ignore_attr = TRUE)
  expect_identical(table$std.error, tidy(binary)$std.error)
  ratios <- parameters::model_parameters(binary, exponentiate = TRUE)
  expect_identical(ratios$Coefficient, table$estimate)
  withr::local_package("parameters", pos = length(search()), warn.conflicts = FALSE)
  expect_s3_class(bmaformula::parameters(lm(mpg ~ wt, cars)), "parameters_model")
})

test_that("a mids object or a list of copies gives one fit, which agrees with mice's pooling", {
  imputed <- mice::mice(airquality[1:4], m = 10, printFlag = FALSE, seed = 1)
  half <- function(x) x / 2
  ours <- bma(Ozone ~ keep(half(Solar.R) + Temp), imputed, seed = 1)
  theirs <- mice::pool(with(imputed, lm(Ozone ~ half(Solar.R) + Temp)))$pooled
  expect_equal(unname(coef(ours)), theirs$estimate, tolerance = 0.01)
  expect_equal(tidy(ours)$std.error, sqrt(theirs$t), tolerance = 0.05)
  copies <- unname(mice::complete(imputed, "all"))
  expect_identical(coef(update(ours, data = copies)), coef(ours))
  expect_identical(nrow(augment(ours)), 153L)
  copies[[2]] <- copies[[2]][-1, ]
  expect_error(update(ours, data = copies), "rows", class = "bma_error")
})

test_that("curves by group are a group's effects in a grid", {
  formula <- weight ~ s(Time, Chick, bs = "fs")
  fit <- suppressWarnings(bma(formula, ChickWeight[1:120, ], seed = 1, draws = 30))
  new <- data.frame(Time = 20, Chick = "7")
  own <- ggeffects::ggpredict(fit, c("Time [20]", "Chick [7]"))
  expect_equal(own$predicted, unname(predict(fit, new)))
  shared <- ggeffects::ggpredict(fit, "Time [20]")
  expect_equal(shared$predicted, unname(predict(fit, new["Time"], groups = FALSE)))
})
