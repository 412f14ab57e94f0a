library(testthat)
library(corrmax)

test_check("corrmax")
