# geom_smooth(method = bma) draws what this gives over the data, so it is on the response's scale.
#' @exportS3Method ggplot2::predictdf
predictdf.bma_fit <- function(model, xseq, se, level) { # nolint: object_name_linter.
  rows <- data.frame(x = xseq)
  if (!se) {
    return(cbind(rows, y = prediction_table(model, rows, "none")$fit))
  }
  found <- prediction_table(model, rows, "credible", level = level, se = TRUE)
  cbind(rows, y = found$fit, ymin = found$lower, ymax = found$upper, se = found$se)
}
