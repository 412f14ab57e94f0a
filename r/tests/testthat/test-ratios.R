test_that("a statistic gets the kind of table that was passed", {
  skip_if_not_installed("dplyr")
  skip_if_not_installed("data.table")
  run <- function(data, f) unname(confint(cm_bootstrap(data, f, n_resamples = 39, seed = 1)))
  expected <- run(ToothGrowth, function(d) c(tapply(d$len, d$supp, mean)))
  expect_equal(run(dplyr::group_by(ToothGrowth, supp), function(d) dplyr::summarise(d, m = mean(len))$m), expected)
  by_group <- function(d) d[, list(m = mean(len)), keyby = supp]$m
  environment(by_group) <- globalenv() # where data.table's own syntax holds
  expect_equal(run(data.table::as.data.table(ToothGrowth), by_group), expected)
  expect_error(cm_bootstrap(dplyr::as_tibble(airquality), nrow), "column 'Ozone', row 5")
})

test_that("a matrix column and a classed number keep their forms", {
  frame <- data.frame(id = 1:50, both = I(as.matrix(cars)))
  found <- cm_bootstrap(frame, function(d) mean(d$both[, "dist"]), n_resamples = 39, seed = 1)
  expect_equal(confint(found), confint(cm_bootstrap(cars$dist, mean, n_resamples = 39, seed = 1)))
  keeps <- cm_bootstrap(I(cars$dist), function(x) mean(x) * inherits(x, "AsIs"), n_resamples = 39, seed = 1)
  expect_equal(confint(keeps), confint(found))
})

test_that("clusters are given by name or by label", {
  named <- cm_bootstrap(ChickWeight, function(d) mean(d$weight), cluster = "Chick", n_resamples = 39, seed = 1)
  labelled <- cm_bootstrap(ChickWeight$weight, mean, cluster = ChickWeight$Chick, n_resamples = 39, seed = 1)
  expect_equal(confint(named), confint(labelled))
  expect_equal(named$n_clusters, 50)
  ranks <- cm_correlation(CO2[c("Plant", "conc", "uptake")], measure = "spearman", cluster = "Plant", method = "bca")
  expect_equal(ranks$estimate[1, 2], cor(CO2$conc, CO2$uptake, method = "spearman"))
})

test_that("tails set the level of a correlation", {
  found <- cm_correlation(cars$speed, cars$dist, method = "fisher", interval = c(0.1, 0))
  expect_equal(c(confint(found)), c(cor.test(cars$speed, cars$dist, "greater", conf.level = 0.9)$conf.int))
})

test_that("weighted limits are where predict's band meets the reading", {
  fit <- lm(dist ~ speed, cars, weights = 1 / speed)
  found <- cm_calibrate(fit, 40)
  band <- predict(fit, data.frame(speed = c(confint(found))), interval = "prediction", weights = 1 / found$estimate)
  expect_equal(c(band[1, "upr"], band[2, "lwr"]), c(40, 40))
  expect_equal(confint(cm_calibrate(dist ~ speed, cars, 40, weights = "1/x")), confint(found))
  expect_equal(confint(cm_calibrate(dist ~ speed, cbind(cars, w = 1 / cars$speed), 40, weights = "w")), confint(found))
  expect_equal(cm_ratio(fit, c(intercept = -1), "speed")$estimate, -coef(fit)[[1]] / coef(fit)[[2]])
  expect_equal(cm_slope_ratio(fit, fit)$coefficients, rep(coef(fit), 2), ignore_attr = TRUE)
  expect_error(cm_calibrate(fit, 40, weights = "1/x"), "its own weights")
})

test_that("specimens have a row each", {
  fit <- lm(dist ~ speed, cars)
  found <- cm_calibrate(fit, c(40, 150, 44), specimen = c("a", "b", "a"))
  expect_equal(found$outside, c(a = FALSE, b = TRUE))
  expect_equal(confint(found, "a", level = 0.9), confint(cm_calibrate(fit, c(40, 44)), level = 0.9), ignore_attr = TRUE)
  expect_equal(tidy(found)$term, c("a", "b"))
})

test_that("a glm's ratio comes from its own covariance", {
  fit <- glm(am ~ wt, binomial, mtcars)
  found <- cm_ratio(fit, c(intercept = -1), "wt", method = "delta")
  slopes <- c(-1, -found$estimate) / coef(fit)[[2]]
  expect_equal(c(confint(found)), found$estimate + qnorm(c(0.025, 0.975)) * sqrt(c(slopes %*% vcov(fit) %*% slopes)))
  expect_error(cm_calibrate(fit, 0.5), "LD50 is cm_ratio")
  line <- lm(dist ~ speed, cars)
  expect_equal(
    c(confint(cm_ratio_of_estimates(line, numerator = c(-1, 0), denominator = "speed"))),
    c(confint(cm_x_intercept(line, method = "fieller")))
  )
})

test_that("an orthogonal polynomial is not taken for x", {
  expect_error(cm_x_intercept(lm(mpg ~ poly(hp, 1), mtcars)), "units of poly")
  expect_equal(cm_x_intercept(lm(mpg ~ poly(hp, 1, raw = TRUE), mtcars))$estimate, 441.15, tolerance = 1e-4)
})

test_that("a calibration may bend or pass through 0", {
  standards <- data.frame(x = rep(0:5 * 20, 3))
  standards$y <- 0.02 * standards$x - 0.00006 * standards$x^2 + 0.004 * rep(-1:1, each = 6)
  for (formula in c(y ~ x + I(x^2), y ~ 0 + x + I(x^2), y ~ 0 + x)) {
    fit <- lm(formula, standards)
    found <- cm_calibrate(fit, 0.85, method = "classical")
    band <- predict(fit, data.frame(x = c(confint(found))), interval = "prediction")
    expect_equal(c(band[1, "upr"], band[2, "lwr"]), c(0.85, 0.85))
    expect_equal(found$coefficients, coef(fit), ignore_attr = TRUE)
    expect_null(names(found$estimate))
    expect_equal(confint(cm_calibrate(formula, standards, 0.85, method = "classical")), confint(found))
  }
  line <- lm(y ~ x, standards)
  expect_equal(cm_calibrate(line, 0.85)$estimate, 50, tolerance = 0.01)
  expect_length(cm_calibrate(line, 0.85, degree = 1)$coefficients, 2)
  expect_equal(cm_calibrate(line, 0.85, degree = 2)$estimate, 50, tolerance = 0.01)
  expect_equal(confint(cm_calibrate(standards$x, standards$y, 0.85, intercept = FALSE, method = "classical")), confint(found))
  expect_error(cm_calibrate(y ~ poly(x, 2), standards, 0.85), "y ~ x or y ~ x + I(x^2)", fixed = TRUE)
  expect_warning(cm_calibrate(log(dist) ~ speed, cars, 3), "y are in the units of log")
})

test_that("a fit without weights takes those that are given", {
  found <- cm_calibrate(lm(dist ~ speed, cars), 40, weights = "1/x")
  expect_equal(confint(found), confint(cm_calibrate(lm(dist ~ speed, cars, weights = 1 / speed), 40)))
})

test_that("robust and S4 fits give their own estimates and covariance", {
  robust <- MASS::rlm(dist ~ speed, cars)
  expected <- confint(cm_ratio_of_estimates(coef(robust), vcov(robust), df = 48))
  expect_equal(confint(cm_ratio_of_estimates(robust)), expected)
  expect_equal(confint(cm_ratio(robust, "(Intercept)", "speed")), expected)
  loss <- function(a = -17, b = 4, s = 2.7) -sum(dnorm(cars$dist, a + b * cars$speed, exp(s), log = TRUE))
  for (fit in list(stats4::mle(loss), stats4::mle(loss, fixed = list(s = 2.7)))) {
    expected <- confint(cm_ratio_of_estimates(stats4::coef(fit)[1:2], stats4::vcov(fit)[1:2, 1:2]))
    expect_equal(confint(cm_ratio_of_estimates(fit, numerator = "a", denominator = "b")), expected)
    expect_equal(confint(cm_ratio(fit, "a", "b")), expected)
  }
})

test_that("censored times are refused, and the remedies work", {
  skip_if_not_installed("survival")
  lung <- survival::lung[c("age", "sex")]
  lung$time <- survival::Surv(survival::lung$time, survival::lung$status)
  expect_error(cm_importance(time ~ age + sex, lung), "censored")
  expect_error(cm_dominance(time ~ age + sex, lung, family = "binomial"), "censored")
  expect_error(cm_importance(lung, "time"), "censored")
  expect_error(cm_x_intercept(lung$age, lung$time), "censored")
  expect_error(cm_correlation(lung$time), "censored")
  fit <- survival::coxph(time ~ age + sex, lung)
  expect_equal(cm_ratio_of_estimates(fit)$estimate, coef(fit)[[1]] / coef(fit)[[2]])
  expect_error(cm_bootstrap(lung$time, length), "in a data frame")
  deaths <- cm_bootstrap(lung, function(d) mean(d$time[, "status"]), n_resamples = 39, seed = 1)
  expect_equal(deaths$estimate, mean(survival::lung$status == 2), ignore_attr = TRUE)
})
