library(testthat)
library(bmaformula)

test_check("bmaformula", stop_on_warning = TRUE)
