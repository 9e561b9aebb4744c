# The peers, for peers.py: Rscript peers.R METHOD FORMULA GIVEN.csv FOUND.csv
arguments <- commandArgs(TRUE)
model <- as.formula(arguments[2])
suppressPackageStartupMessages({
  library(mgcv)
  if (startsWith(arguments[1], "bms")) library(BMS)
})

if (!grepl("openblas", extSoftVersion()[["BLAS"]])) {
  stop("The reference BLAS would slow the peers: apt-get install libopenblas0-pthread")
}

from_mgcv <- function(fit, new) {
  found <- predict(fit, new, se.fit = TRUE)
  data.frame(fit = found$fit, se = found$se.fit, sigma = sqrt(fit$sig2))
}
from_family <- function(fit, new) {
  theta <- if (is.null(fit$family$getTheta)) Inf else fit$family$getTheta(TRUE)
  data.frame(fit = predict(fit, new, type = "response"), theta)
}
selecting <- function(family) {
  list(\(d) gam(model, family(), d, method = "REML", select = TRUE), from_family)
}
from_gaulss <- function(fit, new) {
  found <- predict(fit, new, type = "response")
  data.frame(fit = found[, 1], sigma = 1 / found[, 2])
}
spreads <- function(fit, new) {
  found <- as.data.frame(lme4::VarCorr(fit))
  found <- found[is.na(found$var2), ]
  written <- vapply(lme4::findbars(model), \(term) deparse(term[[3]]), "")
  data.frame(fit = found$sdcor[order(match(found$grp, written))])
}
inclusion <- function(fit, new) data.frame(fit = coef(fit, order.by.pip = FALSE)[, "PIP"])

# Each method is a function that fits, and one that reads the fit.
methods <- list(
  gam = list(\(d) gam(model, data = d, method = "REML"), from_mgcv),
  gam_select = list(\(d) gam(model, data = d, method = "REML", select = TRUE), from_mgcv),
  gam_cycle = list(\(d) gam(model, data = d, method = "REML", knots = list(x = 0:1)), from_mgcv),
  scat = list(\(d) gam(model, scat(), d, method = "REML"), from_mgcv),
  scat_select = list(\(d) gam(model, scat(), d, method = "REML", select = TRUE), from_mgcv),
  binomial = selecting(binomial),
  poisson = selecting(poisson),
  "negative-binomial" = selecting(nb),
  gaulss = list(\(d) gam(list(model, model[-2]), gaulss(), d, method = "REML"), from_gaulss),
  lm = list(\(d) lm(model, d), \(fit, new) data.frame(fit = predict(fit, new))),
  lmer = list(\(d) lme4::lmer(model, d), \(fit, new) data.frame(fit = predict(fit, new))),
  spreads_gaussian = list(\(d) lme4::lmer(model, d), spreads),
  spreads_binomial = list(\(d) lme4::glmer(model, d, binomial), spreads),
  bam = list(\(d) bam(model, data = d, discrete = TRUE), from_mgcv),
  loess = list(
    \(d) loess(model, d, control = loess.control(surface = "direct")),
    \(fit, new) data.frame(fit = predict(fit, new))
  ),
  kernel = list(
    \(d) {
      # The plug-in rule can fail on rough curves; fewer blocks in its pilot fit mend that.
      for (blocks in c(5, 1)) {
        width <- try(KernSmooth::dpill(d$x1, d$y, blockmax = blocks), silent = TRUE)
        if (is.numeric(width) && is.finite(width)) break
      }
      KernSmooth::locpoly(d$x1, d$y, bandwidth = width, gridsize = 2001, range.x = c(0, 1))
    },
    \(fit, new) data.frame(fit = approx(fit$x, fit$y, new$x1, rule = 2)$y)
  ),
  bms_enumerate = list(
    \(d) bms(model.frame(model, d), mcmc = "enumerate", g = "UIP", user.int = FALSE),
    inclusion
  ),
  bms_sample = list(
    \(d) {
      frame <- model.frame(model, d)
      bms(frame, burn = 1000, iter = 2e5, g = "BRIC", mprior = "uniform", user.int = FALSE)
    },
    inclusion
  )
)

method <- methods[[arguments[1]]]
given <- read.csv(arguments[3], stringsAsFactors = TRUE)
set.seed(1)
found <- lapply(split(given, given$pair_), function(pair) {
  columns <- setdiff(names(pair), c("pair_", "new_"))
  training <- pair[pair$new_ == 0, columns]
  fitting <- function() suppressMessages(suppressWarnings(method[[1]](training)))
  if (pair$pair_[1] == 0 && nrow(training) < 5000 && !startsWith(arguments[1], "bms")) {
    setTimeLimit(elapsed = 2) # a first call loads code, and is not timed
    try(fitting(), silent = TRUE)
    setTimeLimit()
  }
  seconds <- system.time(fit <- fitting())[["elapsed"]]
  cbind(method[[2]](fit, pair[pair$new_ == 1, columns]), seconds, pair_ = pair$pair_[1])
})
write.csv(do.call(rbind, found), arguments[4], row.names = FALSE)
