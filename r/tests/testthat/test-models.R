test_that("an interaction enters after its main effects", {
  fit <- lm(1 / time ~ poison * treat, boot::poisons)
  # The design is balanced, so every ordering gives the sums of squares of the table.
  squares <- anova(fit)$`Sum Sq`
  expected <- c(poison = squares[1], treat = squares[2], "poison:treat" = squares[3]) / sum(squares)
  expect_equal(cm_importance(fit)$value, expected, tolerance = 1e-10)
  expect_equal(cm_dominance(formula(fit), boot::poisons)$general, expected, tolerance = 1e-10)
  shifted <- transform(mtcars, wt = wt + 50, both = wt * hp)
  expect_equal(cm_importance(mpg ~ wt * hp, shifted)$value, cm_importance(mpg ~ wt * hp, mtcars)$value)
  expect_equal(
    unname(cm_importance(mpg ~ wt + hp + both, shifted, after = list(both = c("wt", "hp")))$value),
    unname(cm_importance(mpg ~ wt * hp, mtcars)$value)
  )
  empty_cell <- lm(mpg ~ factor(cyl) * factor(gear) + wt, mtcars)
  last <- suppressMessages(car::Anova(empty_cell))$`Sum Sq`[1:4] / (31 * var(mtcars$mpg))
  expect_equal(unname(cm_importance(empty_cell, measure = "last")$value), last)
  expect_warning(cm_importance(mpg ~ wt * hp, mtcars, measure = "genizi"), "interaction")
})

test_that("a glm keeps its deviance, and has car's VIFs", {
  fits <- list(
    glm(am ~ wt + hp, binomial, mtcars),
    glm(factor(low) ~ age + factor(race) + lwt * smoke, binomial, MASS::birthwt),
    glm(cbind(ncases, ncontrols) ~ agegp + alcgp, binomial, esoph),
    glm(Claims ~ District + Age + offset(log(Holders)), poisson, MASS::Insurance),
    glm(breaks ~ wool * tension, quasipoisson, warpbreaks),
    glm(mpg ~ wt + hp, gaussian, mtcars)
  )
  for (fit in fits) {
    result <- cm_importance(fit)
    expect_equal(sum(result$value), 1 - fit$deviance / fit$null.deviance)
    expect_equal(cm_importance(formula(fit), fit$data, family = fit$family)$value, result$value)
    expect_equal(cm_importance(update(fit, model = FALSE, y = FALSE))$value, result$value)
    expect_equal(cm_dominance(fit)$general, result$value)
  }
  others <- list(glm(low ~ age + lwt, binomial("probit"), MASS::birthwt), lm(mpg ~ wt + hp, mtcars, weights = qsec))
  for (fit in c(fits, others)) expect_equal(cm_collinearity(fit)$vif, cbind(suppressMessages(car::vif(fit)))[, 1], tolerance = 1e-10)
  expect_equal(cm_importance(fits[[1]])$rows$sign, unname(sign(coef(fits[[1]])[-1])))
  expect_error(cm_importance(others[[1]]), "probit link")
  separated <- suppressWarnings(glm(mpg > 20 ~ I(mpg) + hp, binomial, mtcars))
  for (f in list(cm_importance, cm_collinearity)) expect_error(f(separated), "complete separation.*'I\\(mpg\\)'")
})

test_that("a fit answers for its own data", {
  data <- transform(mtcars, cyl = factor(cyl))
  fit <- lm(mpg ~ wt + cyl, data, weights = qsec, model = FALSE)
  line <- lm(mpg ~ hp, data, model = FALSE)
  bare <- update(line, qr = FALSE)
  expected <- cm_importance(fit)$value
  expect_equal(sum(expected), summary(fit)$r.squared)
  data$mpg <- rev(data$mpg)
  expect_equal(cm_importance(fit)$value, expected)
  data[c("wt", "hp")] <- data[32:1, c("wt", "hp")]
  expect_equal(cm_importance(fit)$value, expected)
  expect_equal(cm_x_intercept(line)$estimate, -coef(line)[[1]] / coef(line)[[2]])
  expect_error(cm_importance(bare), "may have changed")
  rm(data)
  expect_equal(cm_importance(fit)$value, expected)

  x <- unname(as.matrix(mtcars[c("wt", "hp")]))
  x1 <- mtcars$qsec
  for (fit in list(lm(mtcars$mpg ~ x + x1), lm(mtcars$mpg ~ x1 + x))) {
    expect_equal(cm_importance(fit)$r_squared, summary(fit)$r.squared)
    expect_setequal(cm_importance(fit)$names, c("x", "x1"))
  }
})

test_that("models of other kinds are refused as such", {
  expect_error(cm_importance(mpg ~ wt + (1 | cyl), mtcars), "Mixed models")
  expect_error(cm_x_intercept(mpg ~ wt + (wt || cyl), mtcars), "Mixed models")
  expect_length(cm_importance(mpg ~ wt + I(am | vs), mtcars)$value, 2)
  expect_error(cm_dominance(nlme::lme(distance ~ age, nlme::Orthodont)), "Mixed models")
  expect_error(cm_importance(nls(mpg ~ a + b / wt, mtcars, list(a = 1, b = 9))), "class nls")
  expect_error(cm_importance(MASS::rlm(mpg ~ wt, mtcars)), "class rlm")
  expect_error(cm_importance(factor(gear) ~ wt, mtcars), "holds categories")
  expect_error(cm_importance(suppressWarnings(lm(factor(gear) ~ wt, mtcars))), "holds categories")
  expect_error(cm_x_intercept(lm(mpg ~ poly(hp, 1), mtcars)), "units of poly")
  expect_error(cm_x_intercept(mpg ~ splines::ns(hp, 1), mtcars), "units of")
  expect_warning(cm_x_intercept(mpg ~ scale(hp), mtcars), "units of scale")
  expect_equal(cm_x_intercept(mpg ~ poly(hp, 1, raw = TRUE), mtcars)$estimate, cm_x_intercept(mpg ~ hp, mtcars)$estimate)
})

test_that("levels and dates are read as lm reads them", {
  data <- data.frame(
    y = mtcars$mpg, x = replace(mtcars$wt, 1:2, NA), day = as.Date("2020-01-01") + mtcars$hp,
    with_na = addNA(factor(rep(c("a", "b", NA, "a"), 8))), blank = rep(c("", "a", " a", "b"), 8),
    emptied = c("gone", "gone", rep(c("u", "v"), 15))
  )
  for (formula in c(y ~ with_na, y ~ blank, y ~ x * emptied, y ~ day, day ~ y)) {
    fit <- lm(formula, data)
    expected <- cor(as.numeric(fitted(fit)), as.numeric(fit$model[[1]]))^2
    expect_equal(cm_importance(formula, data, nan_policy = "omit")$r_squared, expected)
    expect_equal(cm_importance(fit)$r_squared, expected)
  }
  expect_equal(cm_importance(data[c("y", "with_na")], "y")$value, cm_importance(y ~ with_na, data)$value)
  expect_error(cm_importance(y ~ emptied + x, data), "missing value in column 'x'")
  own <- coef(lm(y ~ x + emptied, data))
  expect_equal(cm_ratio(y ~ x + emptied, data, "emptiedv", "x", nan_policy = "omit")$estimate, own[[3]] / own[[2]])
  own <- coef(lm(y ~ day, data))
  expect_equal(cm_x_intercept(y ~ day, data)$estimate, -own[[1]] / own[[2]])
})

test_that("clusters come by name or as values", {
  data <- data.frame(mtcars[c("mpg", "wt", "hp")], id = rep(1:16, 2))
  data$wt[3] <- NA
  run <- function(...) confint(cm_importance(..., n_resamples = 99, seed = 1, nan_policy = "omit"))
  expected <- run(data, "mpg", cluster = "id")
  expect_equal(run(mpg ~ ., data, cluster = "id"), expected)
  expect_equal(run(lm(mpg ~ wt + hp, data), cluster = data$id), expected)
  expect_false(isTRUE(all.equal(run(mpg ~ wt + hp, data), expected)))
})
