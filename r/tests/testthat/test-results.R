octane <- cm_dataset("octane")
with_intervals <- list(
  cm_partition(genuine, forged[1, ], seed = 1), cm_partition(genuine, forged[1:6, ], seed = 1),
  cm_partition_pair(genuine, forged[1, ], forged[2, ], seed = 1), cm_partition_one_sample(genuine, colMeans(forged), seed = 1),
  cm_partition_discriminant(genuine, forged, forged[1, ], seed = 1), cm_distance(genuine, forged[1:3, ]),
  cm_distance_two_sample(genuine, forged), cm_correlation(octane[1:4], method = "bca", seed = 1),
  cm_bootstrap(cars$dist, function(x) c(mean(x), sd(x)), n_resamples = 99, seed = 1),
  cm_importance(octane, "octane", measure = c("lmg", "engelhart"), n_resamples = 199, seed = 1),
  cm_calibrate(dist ~ speed, cars, 50), cm_turning_point(Temp ~ Month, airquality, coordinate = "y"),
  cm_change_over(1:5, c(1, 2.1, 2.9, 4.2, 5), 1:5, c(6, 4.8, 4.1, 3, 2.2)), cm_ratio(octane, "octane", "feed_2", "feed_1")
)
without <- list(
  cm_dominance(octane, "octane"), cm_collinearity(octane), cm_reproduce("transforms"),
  cm_coverage(cm_ratio_design(), 20, n_samples = 50, seed = 1)
)

test_that("every result has every method, after saving too", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  path <- tempfile()
  for (result in c(with_intervals, without)) {
    saveRDS(result, path)
    restored <- readRDS(path)
    expect_output(print(restored), substr(result$text, 1, 15), fixed = TRUE)
    expect_output(print(summary(restored)), "nobs")
    expect_identical(as.data.frame(restored), result$rows)
    expect_equal(names(tidy(restored))[1:2], c("term", "estimate"))
    expect_equal(nrow(glance(restored)), max(length(restored[["cases"]]), 1))
    expect_identical(plot(restored), restored)
  }
})

test_that("recomputed limits line up with the stored rows", {
  for (result in with_intervals) {
    stored <- confint(result)
    expect_equal(colnames(stored), c("2.5 %", "97.5 %"))
    expect_equal(confint(result, method = result$method), stored)
    expect_equal(tidy(result, conf.level = 0.8)$conf.high, unname(confint(result, level = 0.8)[, 2]))
  }
  result <- with_intervals[[1]]
  expect_identical(confint(result, 2:3), confint(result, c("left", "right")))
  expect_equal(unname(confint(result, quantity = "share")[, 2]), result$rows$share_high)
  expect_equal(rownames(confint(with_intervals[[10]], quantity = "difference"))[1], "lmg: feed_1 - feed_2")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  for (each in with_intervals[1:2]) expect_silent(plot(each, quantity = "share"))
  expect_error(confint(result, "width"), "parm must be")
  expect_error(confint(without[[1]]), "no intervals")
  expect_false("conf.low" %in% names(tidy(result, conf.int = FALSE)))
})

test_that("results saved in format 1 plot without Python", {
  started <- bridge()
  session$bridge <- list(call = function(...) stop("Python was called"))
  grDevices::pdf(NULL)
  on.exit({
    session$bridge <- started
    grDevices::dev.off()
  })
  for (entry in readRDS(test_path("results-1.rds"))) expect_invisible(plot(entry$result))
})

test_that("results saved in format 1 open and recompute", {
  saved <- readRDS(test_path("results-1.rds"))
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  for (entry in saved) {
    expect_output(print(entry$result), substr(entry$result$text, 1, 15), fixed = TRUE)
    expect_equal(confint(entry$result, level = 0.8), entry$limits)
    expect_invisible(plot(entry$result))
  }
})

test_that("references and screens saved in format 1 open and judge as they did", {
  for (entry in readRDS(test_path("references-1.rds"))) {
    again <- cm_screen(entry$reference, entry$cases, alpha = 0.05)
    expect_equal(again$rows[names(entry$screen$rows)], entry$screen$rows)
    expect_equal(cm_partition(entry$screen, 2, n_resamples = 0)$pvalue, entry$screen$pvalue[2])
    expect_equal(cm_partition(entry$own, 2, n_resamples = 0)$pvalue, entry$own$pvalue[2])
  }
})
