test_that("every form of table gives R's own distance", {
  expected <- mahalanobis(unlist(forged[1, ]), colMeans(genuine), cov(genuine))
  references <- list(genuine, as.matrix(genuine), unname(as.matrix(genuine)), tibble::as_tibble(genuine), as.list(genuine), cm_summary_of(genuine))
  for (reference in references) {
    expect_equal(sum(cm_partition(reference, unlist(forged[1, ]), n_resamples = 0)$contribution), expected)
  }
  expect_equal(cm_distance(genuine, rev(unlist(forged[1, ])))$squared_distance, expected)
  expect_equal(cm_distance(cm_summary(colMeans(genuine), cov(genuine), 100), forged[1, 6:1])$squared_distance, expected)
})

test_that("every kind of NA is missing, and rows count from one", {
  for (column in list(c(NA, 99:1), c(NA, rep(c(TRUE, FALSE, TRUE), 33)), c(NA, 1:99 / 2), c(NaN, 99:1))) {
    table <- cbind(genuine, extra = column)
    expect_error(cm_distance(table, table[2, ]), "column 'extra', row 1\\.", class = "corrmax_error")
    expect_equal(cm_distance(table, table[2, ] + 0.1, nan_policy = "omit")$n_omitted, 1)
  }
  expect_error(cm_distance(genuine, c(1, 2, NA, 4, 5, 6)), "missing value in column 'right'")
  expect_error(cm_importance(data.frame(g = c("a", NA, "b", "a"), y = 1:4), "y"), "column 'g', row 2")
  expect_equal(cm_partition(genuine, forged[1, ], rotate = c(2, 3))$names[2], "left + right")
  expect_equal(cm_distance(genuine, unname(as.matrix(forged[1:2, ])))$cases, c(1, 2))
})

test_that("names survive in any alphabet", {
  table <- stats::setNames(genuine[1:2], c("gr\u00f6\u00dfe", "\u5e45"))
  expect_named(cm_partition(table, unlist(table[1, ]) + 1)$contribution, names(table))
})

test_that("mistakes are ordinary conditions", {
  expect_error(cm_partition(genuine, forged[1, ], confidence_level = 95), "0.95", class = "corrmax_error")
  expect_error(cm_partition(genuine, forged[1, ], colour = 1), "no argument 'colour'")
  expect_error(cm_partition(genuine, mean), "function cannot be used")
  expect_error(cm_partition(cm_dataset("banknotes"), forged[1, ]), "text 'genuine'")
  expect_warning(cm_partition(genuine, forged[1, ], n_resamples = 10), class = "TooFewResamplesWarning")
})

test_that("a file is read as a data frame", {
  path <- tempfile(fileext = ".csv")
  utils::write.csv2(mtcars, path)
  expect_equal(cm_read_table(path), mtcars)
})

test_that("a statistic gets each column in its own type", {
  data <- transform(mtcars, manual = am == 1, cyl = factor(cyl), day = as.Date("2020-01-01") + carb)
  statistic <- function(d) {
    stopifnot(is.logical(d$manual), is.factor(d$cyl), inherits(d$day, "Date"))
    c(mean(d$mpg[d$manual]), mean(d$mpg[d$cyl == "8"]))
  }
  expect_equal(unname(cm_bootstrap(data, statistic, n_resamples = 39, seed = 1)$estimate), statistic(data))
  expect_equal(unname(cm_bootstrap(iris$Species, function(s) mean(s == "setosa"), n_resamples = 0)$estimate), 1 / 3)
  swapped <- cm_bootstrap(list(cars, cars[2:1]), function(x, y) mean(x$dist - y$dist), n_resamples = 0)
  expect_equal(unname(swapped$estimate), 0)
})

test_that("factors keep their order and contrasts, and times are not categories", {
  data <- transform(mtcars, cyl = factor(cyl, c(8, 4, 6)), carb = factor(carb))
  expect_equal(cm_ratio(data[c("mpg", "wt", "cyl")], "mpg", "cyl[4]", "wt")$names[3:4], c("cyl[4]", "cyl[6]"))
  for (fit in list(lm(mpg ~ wt + C(cyl, contr.poly, 1), data), lm(mpg ~ wt + carb, data))) {
    expect_equal(cm_importance(fit)$r_squared, summary(fit)$r.squared)
  }
  expect_error(cm_importance(transform(cars, day = as.Date("2020-01-01") + speed), "dist"), "holds times")
  timed <- transform(cars, speed = as.difftime(speed, units = "secs"))
  expect_error(cm_distance(timed, timed[1, ]), "4 seconds")
})

test_that("no argument is ignored", {
  fit <- lm(dist ~ speed, cars)
  expect_error(cm_importance(fit, "rw"), "holds its own data")
  expect_error(cm_importance(fit, data = cars[1:9, ]), "holds its own data")
  expect_error(cm_partition(cars, cars[1, ], rng = 1), "called seed")
  expect_error(cm_partition(cars, cars$typo), "case is missing", class = "corrmax_error")
  expect_error(cm_distance(cars, cars[1, ], level = 0.9), "confidence_level")
  expect_equal(cm_calibrate(dist ~ speed, data = cars, 50)$estimate, cm_calibrate(fit, 50)$estimate)
})

test_that("values that SPSS declares missing are missing", {
  skip_if_not_installed("haven")
  values <- c(rep(1:5, 4), 99, 99)
  expected <- (9 - 3) / sd(values[1:20])
  for (column in list(haven::labelled_spss(values, na_values = 99), haven::labelled_spss(values, na_range = c(90, Inf)))) {
    expect_error(cm_distance(column, 9), "missing value")
    expect_equal(cm_distance(column, 9, nan_policy = "omit")$distance, expected)
    expect_equal(cm_distance(tibble::tibble(a = column), c(a = 9), nan_policy = "omit")$distance, expected)
    expect_error(cm_distance(1:5, column[21]), "missing value")
    expect_error(cm_distance(data.frame(a = 1:5), stats::setNames(column[21], "a")), "missing value")
  }
  undeclared <- haven::labelled(values, c(top = 99))
  expect_equal(cm_distance(undeclared, 9, null = "normal")$distance, abs(9 - mean(values)) / sd(values))
})

test_that("a saved column keeps its meaning before its package is loaded", {
  skip_if_not_installed("haven")
  skip_if_not_installed("bit64")
  path <- tempfile()
  saveRDS(list(haven::labelled_spss(c(1:3, 99), na_values = 99), bit64::as.integer64(c(1:3, NA))), path)
  code <- "for (x in readRDS(%s)) cat(cm_distance(x, 4, nan_policy = 'omit')$distance, '')"
  expect_equal(in_fresh_r(sprintf(code, deparse(path))), "2 2 ")
})

test_that("every level of a factor counts, as in lm", {
  for (labels in list(c("a", "b", NA), c("a", "b", ""), c("a", "a ", "b"))) {
    data <- data.frame(g = factor(labels[mtcars$gear - 2], exclude = NULL), wt = mtcars$wt, y = mtcars$mpg)
    expect_equal(cm_importance(data, "y", n_resamples = 0)$r_squared, summary(lm(y ~ ., data))$r.squared)
  }
})

test_that("named vectors are paired only if their names line up", {
  x <- stats::setNames(mtcars$wt, rownames(mtcars))
  y <- stats::setNames(mtcars$mpg, rownames(mtcars))
  expect_equal(unname(cm_correlation(x, y, method = "fisher")$estimate), cor(x, y))
  expect_error(cm_correlation(x, rev(y)), "different orders")
  expect_error(cm_importance(mtcars[c("wt", "hp")], sort(y)), "different orders")
  expect_equal(cm_distance_two_sample(x, rev(y))$distance, cm_distance_two_sample(unname(x), unname(y))$distance)
})

test_that("a level that contradicts the tails is refused, even the default one", {
  calls <- list(
    function(...) cm_partition(genuine, forged[1, ], n_resamples = 99, ...),
    function(...) cm_distance(genuine, forged[1, ], ...),
    function(...) cm_correlation(cars$speed, cars$dist, method = "fisher", ...)
  )
  for (call in calls) {
    expect_equal(call(interval = c(0.05, 0.05))$confidence_level, 0.9)
    expect_error(call(interval = c(0.05, 0.05), confidence_level = 0.95), "level of 0.9")
  }
})

test_that("long codes and times under a second apart stay apart", {
  skip_if_not_installed("bit64")
  sent <- function(x) unlist(corrmax:::encode_column(x)$items)
  codes <- c("1234567890123456789", "1234567890123456790")
  expect_identical(sent(bit64::as.integer64(c(codes, NA))), codes)
  start <- as.POSIXct("2024-03-11 08:00:00", tz = "UTC")
  expect_identical(sent(start + c(0, 0.1, NA)), c("2024-03-11 08:00:00.0", "2024-03-11 08:00:00.1"))
  expect_identical(sent(start + c(0, 60)), c("2024-03-11 08:00:00", "2024-03-11 08:01:00"))
  twice <- as.POSIXct("2024-11-03 00:30:00", tz = "America/New_York") + c(3600, 7200)
  expect_identical(sent(twice), c("2024-11-03 01:30:00-0400", "2024-11-03 01:30:00-0500"))
})
