library(testthat)
library(bmaformula)

test_check("bmaformula", reporter = "summary", stop_on_warning = TRUE)
