test_that("set.seed governs the run, and a seed gives Python's numbers", {
  run <- function(...) cm_partition(genuine, forged[1, ], n_resamples = 199, ...)
  set.seed(1)
  first <- run()
  expect_false(identical(run()$rows, first$rows))
  set.seed(1)
  expect_identical(run()$rows, first$rows)
  python <- reticulate::import("corrmax")$partition(as.list(genuine), as.list(forged[1, ]), n_resamples = 199, rng = first$seed)
  expect_identical(first$rows$high, vapply(python$rows(), `[[`, 0, "high"))
})

test_that("tests agree with R's", {
  both <- as.matrix(rbind(genuine[1:20, 1:2], forged[1:20, 1:2]))
  expected <- summary(manova(both ~ rep(1:2, each = 20)), test = "Hotelling-Lawley")$stats[1, "Pr(>F)"]
  expect_equal(cm_partition_two_sample(both[1:20, ], both[21:40, ], null = "normal")$pvalue, expected)
  expect_equal(cm_distance_one_sample(cars$dist, 40, null = "normal")$pvalue, t.test(cars$dist, mu = 40)$p.value)
  expect_equal(c(confint(cm_correlation(cars$speed, cars$dist, method = "fisher"))), c(cor.test(cars$speed, cars$dist)$conf.int))
  expect_equal(cm_correlation(mtcars, n_resamples = 0)$estimate, cor(mtcars))
  expect_equal(round(cm_distance_interval(0, 25, 5), 2), cbind(low = 0.18, high = 0.7))
})

test_that("formulas, fits and tables agree", {
  data <- transform(mtcars, cyl = factor(cyl))
  fit <- lm(mpg ~ wt + cyl + poly(hp, 2), data)
  result <- cm_importance(fit, measure = c("lmg", "last"))
  expect_equal(result$r_squared, summary(fit)$r.squared)
  expect_equal(result$value["last", ], stats::setNames(drop1(fit)$`Sum of Sq`[-1] / sum((data$mpg - mean(data$mpg))^2), c("wt", "cyl", "poly(hp, 2)")))
  expect_equal(cm_dominance(formula(fit), data)$general, result$value["lmg", ])
  expect_equal(cm_importance(mpg ~ wt + cyl, data = data)$value, cm_importance(data[c("wt", "cyl")], data$mpg)$value)
  expect_named(cm_importance(fit, groups = list(engine = c("cyl", "poly(hp, 2)")))$value, c("wt", "engine"))
  weighted <- lm(mpg ~ wt + hp, data, weights = qsec)
  expect_equal(cm_importance(weighted)$r_squared, summary(weighted)$r.squared)
  expect_equal(cm_importance(mpg ~ wt + hp, data, weights = "qsec")$value, cm_importance(weighted)$value)
  expect_equal(cm_collinearity(~ wt + hp + disp, data)$vif, diag(solve(cor(data[c("wt", "hp", "disp")]))))
})

test_that("a factor's levels may differ only in case", {
  data <- data.frame(y = mtcars$mpg, gene = rep(c("AA", "Aa", "aa", "B"), 8))
  expect_equal(cm_importance(y ~ gene, data)$r_squared, summary(lm(y ~ gene, data))$r.squared)
})

test_that("ratios take fits, formulas and functions", {
  fit <- lm(dist ~ speed, cars)
  expected <- cm_x_intercept(cars$speed, cars$dist)
  for (result in list(
    cm_x_intercept(fit), cm_x_intercept(dist ~ speed, cars), cm_ratio(fit, c("(Intercept)" = -1), "speed"),
    cm_ratio(dist ~ speed, cars, c(-1, 0), c(0, 1)), cm_calibrate(fit, 0, y0_known = TRUE)
  )) {
    expect_equal(c(confint(result)), c(confint(expected)))
  }
  smooth <- cm_coefficient_function(fit, function(b) -b[["(Intercept)"]] / b[["speed"]])
  expect_equal(c(confint(smooth)), c(confint(expected, method = "edgeworth")))
  slope <- cm_coefficient_function(fit, function(b) b[2], gradient = function(b) 0:1, hessian = function(b) diag(0, 2), method = "delta")
  expect_equal(c(confint(slope)), unname(confint(fit)[2, ]))
  bend <- lm(mpg ~ hp + I(hp^2), mtcars)
  expect_equal(cm_turning_point(bend, method = "classical")$estimate, -coef(bend)[[2]] / (2 * coef(bend)[[3]]))
  lines <- lapply(0:1, function(kind) lm(mpg ~ wt, mtcars[mtcars$am == kind, ]))
  expect_equal(cm_slope_ratio(lines[[1]], lines[[2]])$estimate, coef(lines[[1]])[[2]] / coef(lines[[2]])[[2]])
  expect_error(cm_turning_point(lm(mpg ~ poly(hp, 2), mtcars)), "I\\(x\\^2\\)")
})

test_that("an R statistic meets the engine's own resamples", {
  own <- cm_bootstrap(cars, function(d) c(r = cor(d$speed, d$dist)), method = "bca", n_resamples = 199, seed = 2)
  compiled <- cm_correlation(cars, method = "bca", n_resamples = 199, seed = 2)
  expect_equal(c(confint(own)), c(confint(compiled)))
  expect_equal(c(confint(own, method = "percentile")), c(confint(compiled, method = "percentile")))
  expect_equal(rownames(confint(own)), "r")
  expect_error(cm_bootstrap(1:9, function(x) stop(errorCondition("mine", class = "mine"))), class = "mine")
  two <- cm_bootstrap(list(1:9, 3:8), function(x, y) mean(x) - mean(y), function(d) d^2, n_resamples = 99)
  expect_equal(unname(two$estimate), 0.25)
})

test_that("the transformations whiten", {
  r <- cor(genuine)
  for (f in list(cm_inv_sqrt, cm_cos_max, cm_cos_square, cm_corr_max)) {
    expect_equal(t(f(r)) %*% r %*% f(r), diag(6), ignore_attr = TRUE)
  }
  expect_equal(crossprod(cm_surrogates(genuine)), diag(6), ignore_attr = TRUE)
  expect_equal(cm_dilution_weights(rbind(c(1, 1, 0), c(1, 1, 0), c(0, 0, 1))), c(1, 1, 2) / 4)
  expect_equal(cm_chebyshev_bound(rbind(c(1, 0.5), c(0.5, 1)), c(2, 2)), 0.46650635)
  expect_equal(cm_bolla(list(diag(2:1), diag(1:2))), diag(2))
})

test_that("every design runs, and a checkpoint resumes", {
  designs <- list(
    cm_partition_design(genuine, "skew", case = unlist(forged[1, ])), cm_distance_design(3), cm_correlation_design("lognormal"),
    cm_bootstrap_design(cars$dist, mean), cm_importance_design("octane"), cm_ratio_design("calibration", "laplace")
  )
  for (design in designs) {
    path <- tempfile()
    run <- function() cm_coverage(design, 30, n_samples = 20, n_resamples = 99, checkpoint = path)
    set.seed(1)
    first <- run()
    expect_gt(mean(first$rows$coverage), 0.7)
    expect_identical(run()$rows, first$rows)
  }
})

test_that("a time series is resampled in runs, and a share is exact", {
  expect_true(cm_correlation(mdeaths, fdeaths, seed = 1)$in_order)
  expect_false(cm_correlation(mdeaths, fdeaths, in_order = FALSE, n_resamples = 0)$in_order)
  dated <- data.frame(day = as.Date("2020-01-01") + 1:100, flow = c(Nile))
  expect_true(cm_bootstrap(dated, function(d) mean(d$flow), n_resamples = 999, seed = 1)$in_order)
  for (events in list(rep(FALSE, 40), 1:40 < 4)) {
    found <- confint(cm_bootstrap(events, mean, n_resamples = 199, seed = 1))
    expect_equal(c(found), c(binom.test(sum(events), 40)$conf.int))
  }
  all_no <- data.frame(answer = factor(rep("no", 30)), x = 1:30)
  expect_warning(cm_bootstrap(all_no, function(d) mean(d$answer == "no"), n_resamples = 199), "no width")
})

test_that("a product enters after its factors, unless that is turned off", {
  cars <- transform(mtcars[c("mpg", "wt", "hp")], both = wt * hp)
  expected <- unname(cm_importance(mpg ~ wt * hp, cars)$value)
  expect_equal(unname(cm_importance(mpg ~ ., cars)$value), expected)
  expect_gt(cm_importance(mpg ~ ., cars, after = list())$value[[3]], 2 * expected[3])
  expect_gt(cm_importance(cars, "mpg", after = list())$value[[3]], 2 * expected[3])
})
