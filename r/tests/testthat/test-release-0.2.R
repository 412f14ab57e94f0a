# What version 0.2.0 saved. The file is never made again.
saved <- readRDS(test_path("release-0.2.rds"))

test_that("references of 0.2.0 judge as they did", {
  for (entry in saved$references) {
    expect_output(print(entry$reference))
    expect_equal(cm_screen(entry$reference, entry$cases)$rows[names(entry$rows)], entry$rows, tolerance = 1e-6)
  }
})

test_that("checks of 0.2.0 keep their suspects, and show a case", {
  for (entry in saved$screens) {
    expect_equal(cm_suspects(entry$result)[names(entry$suspects)], entry$suspects, tolerance = 1e-6)
    expect_equal(cm_partition(entry$result, 2, n_resamples = 0)$pvalue, entry$pvalue, tolerance = 1e-6)
  }
})

test_that("a series of 0.2.0 goes on", {
  series <- saved$series
  second <- cm_screen(series$reference, series$rest, smoothing = 0.2, after = series$first)
  expect_equal(second$rows[names(series$rows)], series$rows, tolerance = 1e-6)
  expect_equal(cm_alarms(second)[names(series$alarms)], series$alarms, tolerance = 1e-6)
})

test_that("results of 0.2.0 give new limits, and are printed and plotted", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  for (entry in saved$results) expect_equal(confint(entry$result, level = 0.8), entry$limits, tolerance = 1e-6)
  for (entry in c(saved$results, saved$screens)) {
    expect_output(print(entry$result), substr(entry$result$text, 1, 15), fixed = TRUE)
    expect_invisible(plot(entry$result))
  }
})
