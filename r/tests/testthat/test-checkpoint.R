test_that("a checkpoint is refused once a value that its function reads has changed", {
  path <- tempfile()
  scale <- 1
  run <- function() {
    design <- cm_bootstrap_design(cars$dist, function(x) scale * mean(x), truth = 43)
    cm_coverage(design, 10, methods = "percentile", n_samples = 10, n_resamples = 39, seed = 1, checkpoint = path)$rows
  }
  first <- run()
  expect_equal(run(), first)
  scale <- 50
  expect_error(run(), "different study", class = "corrmax_error")
})
