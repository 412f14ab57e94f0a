test_that("a table's own rows are judged as by R's mahalanobis without each", {
  result <- cm_screen(state.x77, null = "normal")
  left_out <- sapply(1:50, function(i) mahalanobis(state.x77[i, ], colMeans(state.x77[-i, ]), cov(state.x77[-i, ])))
  expect_equal(result$squared_distance, left_out)
  expect_equal(rownames(state.x77)[result$flagged], c("Alaska", "California", "Hawaii"))
  expect_true(result$variable_flagged["Alaska", "Area"])
  expect_equal(cm_screen(state.x77, adjust = "holm", null = "normal")$adjusted_pvalue, p.adjust(result$pvalue, "holm"))
  expect_equal(cm_screen(state.x77, adjust = "fdr", null = "normal")$adjusted_pvalue, p.adjust(result$pvalue, "BH"))
  expect_equal(glance(result)$n.flagged, 3)
  expect_equal(tidy(result)$term, rownames(state.x77))
  for (case in list("Alaska", 2)) {
    expect_equal(cm_partition(result, case, seed = 1)$contribution, result$contribution["Alaska", ])
  }
})

test_that("incomplete rows stay, with a reason", {
  rows <- as.data.frame(cm_screen(airquality[1:4], nan_policy = "omit"))
  expect_equal(rows$case, 1:153)
  expect_equal(is.na(rows$flagged), !complete.cases(airquality))
  expect_match(rows$reason[5], "Ozone")
  expect_equal(rows$variable_1[117], "Ozone")
  expect_type(as.data.frame(cm_screen(state.x77))$reason, "character")
})

test_that("covariates give lm's prediction test, and a reference survives saving", {
  path <- tempfile()
  saveRDS(cm_reference(iris[-1, c(1, 2, 5)], covariates = c("Sepal.Width", "Species"), null = "normal"), path)
  fit <- lm(Sepal.Length ~ Sepal.Width + Species + I(seq_len(150) == 1), iris)
  expect_equal(cm_distance(readRDS(path), iris[1, ])$pvalue, coef(summary(fit))[5, 4])
  expect_output(print(readRDS(path)), "given Sepal.Width, Species")
})

test_that("groups agree with manova", {
  fit <- summary(manova(as.matrix(mtcars[c("mpg", "hp", "wt")]) ~ factor(gear), mtcars), test = "Hotelling-Lawley")
  result <- cm_partition_groups(mtcars[c("mpg", "hp", "wt")], mtcars$gear, n_resamples = 0, null = "normal")
  expect_equal(c(result$trace, result$pvalue), unname(fit$stats[1, c(2, 6)]))
  expect_equal(rownames(result$component), c("4", "3", "5"))
})

test_that("groups with covariates agree with manova", {
  fit <- summary(manova(cbind(mpg, hp, qsec) ~ wt + factor(am) + factor(gear), mtcars), test = "Hotelling-Lawley")
  cars <- transform(mtcars[c("mpg", "hp", "qsec", "wt", "am")], am = factor(am))
  result <- cm_partition_groups(cars, mtcars$gear, covariates = c("wt", "am"), n_resamples = 0, null = "normal")
  expect_equal(c(result$trace, result$pvalue), unname(fit$stats[3, c(2, 6)]))
  pdf(NULL)
  on.exit(dev.off())
  expect_silent(plot(result))
  expect_silent(print(ggplot2::autoplot(result)))
})

test_that("a saved reference watches a process in pieces", {
  set.seed(1)
  rows <- data.frame(when = as.POSIXct("2024-01-01", "UTC") + 3600 * 1:260, a = rnorm(260), b = rnorm(260))
  rows$a[231:240] <- rows$a[231:240] + 9
  rownames(rows) <- NULL
  later <- `rownames<-`(rows[201:260, ], NULL)
  path <- tempfile(fileext = ".json")
  cm_save_reference(cm_reference_auto(rows[1:200, ]), path)
  reference <- cm_load_reference(path)
  whole <- cm_check(reference, later, smoothing = 0.2)
  expect_equal(whole$pvalue, cm_check(rows[1:200, ], later, smoothing = 0.2)$pvalue)
  expect_equal(unlist(cm_alarms(whole)[1, c("start", "variables")], use.names = FALSE), c("2024-01-10 15:00:00", "a"))
  first <- cm_check(reference, later[1:33, ], smoothing = 0.2)
  second <- cm_check(reference, later[34:60, ], smoothing = 0.2, after = first)
  expect_equal(c(first$pvalue, second$pvalue), whole$pvalue)
  expect_equal(nrow(cm_alarms(first)), 0)
  expect_equal(cm_screen(rows[-1], subgroup = rep(1:65, each = 4))$n_cases, 65)
  pdf(NULL)
  on.exit(dev.off())
  expect_silent(plot(whole))
  expect_silent(print(ggplot2::autoplot(whole)))
})

test_that("chicks are judged by curves of their age, and each gets a page", {
  chicks <- as.data.frame(ChickWeight)[c("weight", "Time", "Chick")]
  reference <- cm_reference(chicks, curves = "Time", cluster = "Chick")
  expect_equal(c(reference$curves, reference$cluster), c("Time", "Chick"))
  cases <- data.frame(weight = c(75.5, 75.5), Time = c(0, 8), row.names = c("young", "old"))
  result <- cm_screen(reference, cases)
  expect_equal(result$flagged, c(TRUE, FALSE))
  expect_length(cm_reference_auto(chicks, covariates = "Time", curves = NULL)$curves, 0)
  folder <- tempfile()
  cm_report(result, file.path(folder, "{case}.html"))
  expect_setequal(list.files(folder), c("young.html", "old.html"))
  pdf(NULL)
  on.exit(dev.off())
  expect_silent(plot(reference, cases))
})

test_that("several cases each have their distance and p-value", {
  result <- cm_partition(iris[1:50, 1:4], iris[51:53, 1:4], seed = 1, n_resamples = 999)
  expect_equal(glance(result)$p.value, result$pvalue)
  expect_equal(tidy(result)$p.value, c(t(result$variable_pvalue)))
  expect_equal(unique(tidy(result)$case.p.value), result$pvalue)
  expect_equal(dim(cm_bootstrap_distribution(result, quantity = "share")), c(3, 4, 999))
  expect_equal(nrow(confint(result, simultaneous = TRUE)), 12)
})

test_that("summaries combine, and error rates are simulated", {
  parts <- lapply(split(iris[1:4], iris$Species), cm_summary_of)
  expect_equal(cm_summary_combine(parts)$cov, cov(iris[1:4]))
  rates <- cm_error_rates(cm_partition_design("skulls"), 20, n_samples = 5, seed = 1)
  expect_equal(unique(rates$rows$component), c(0, 3, 5))
  pdf(NULL)
  on.exit(dev.off())
  expect_invisible(plot(rates))
  expect_invisible(plot(cm_screen(state.x77)))
})

test_that("named labels are checked against the rows", {
  cars <- mtcars[c("mpg", "hp", "wt")]
  cylinders <- stats::setNames(mtcars$cyl, rownames(cars))
  expect_equal(
    cm_partition_groups(cars, cylinders, n_resamples = 0)$pvalue,
    cm_partition_groups(cars, mtcars$cyl, n_resamples = 0)$pvalue
  )
  expect_error(cm_partition_groups(cars, sort(cylinders)), "different orders")
  expect_error(cm_screen(cars, group = sort(cylinders)), "different orders")
  expect_error(cm_importance(cars, "mpg", cluster = sort(cylinders)), "different orders")
  expect_error(cm_bootstrap(cars, function(d) mean(d$mpg), cluster = sort(cylinders)), "different orders")
  readings <- c(a = 100, b = 200)
  expect_error(cm_calibrate(cars$wt, cars$hp, readings, specimen = c(b = "B", a = "A")), "different orders")
  expect_equal(cm_calibrate(cars$wt, cars$hp, readings)$estimate, cm_calibrate(cars$wt, cars$hp, 150)$estimate)
})

test_that("a transformed x is named", {
  expect_warning(cm_x_intercept(lm(mpg ~ I(hp - 100), mtcars)), "in the units of I\\(hp - 100\\)")
})
