# The peers of responses.py: Rscript responses.R KIND RESPONSE LINES CURVES GIVEN.csv FOUND.csv
# It writes, for each held-out row, the linear predictor of a Cox model or else the log probability.
arguments <- commandArgs(TRUE)
suppressPackageStartupMessages(library(mgcv))
side <- function(right) as.formula(paste(arguments[2], "~", right))
lines <- side(arguments[3])
curves <- side(arguments[4])
data <- read.csv(arguments[5], stringsAsFactors = TRUE)

timed <- function(fitting) {
  seconds <- system.time(fit <- fitting)
  list(fit = fit, seconds = seconds[["user.self"]] + seconds[["sys.self"]])
}
smooth <- function(model, family, d) {
  timed(gam(model, family, d, weights = event, method = "REML", select = TRUE))
}
zeros <- function(law) {
  function(d, new) {
    chances <- predict(pscl::zeroinfl(lines, d, dist = law), new, "prob", at = 0:max(data$y))
    value <- log(chances[cbind(seq_len(nrow(new)), new$y + 1)])
    data.frame(value, seconds = smooth(list(curves, curves[-2]), ziplss(), d)$seconds)
  }
}
peer <- list(
  cox = function(d, new) {
    found <- smooth(curves, cox.ph(), d)
    data.frame(value = predict(found$fit, new), seconds = found$seconds)
  },
  ordinal = function(d, new) {
    found <- smooth(curves, ocat(R = max(data$y)), d)
    chances <- predict(found$fit, new, type = "response")
    data.frame(value = log(chances[cbind(seq_len(nrow(new)), new$y)]), seconds = found$seconds)
  },
  poisson = zeros("poisson"),
  "negative-binomial" = zeros("negbin")
)[[arguments[1]]]

folds <- lapply(sort(unique(data$fold)), \(k) peer(data[data$fold != k, ], data[data$fold == k, ]))
write.csv(do.call(rbind, folds), arguments[6], row.names = FALSE)
