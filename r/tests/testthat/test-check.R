test_that("cm_check names a wrong value in an untouched table", {
  flowers <- transform(iris, id = 1:150, picked = as.Date("2024-05-01") + 0:149, total = Sepal.Length + Petal.Length)
  flowers$Sepal.Width[7] <- 34
  flowers$total[20] <- 9.9
  result <- cm_check(flowers)
  expect_equal(result$names, names(iris)[1:4])
  expect_output(print(result), "Sepal.Width is 34; for Species setosa")
  expect_output(print(result), "within its 'Species'")
  found <- cm_suspects(result)
  expect_equal(found$case[which(found$value == 34)], "2024-05-07") # the dates increase, so they name the rows
  expect_equal(found$slip[found$value == 34], "decimal")
  expect_equal(found$expected[found$variable == "total"], 6.6)
  expect_true(result$suspect[7, "Sepal.Width"])

  added <- augment(result, expected = TRUE)
  expect_equal(added$.suspects[c(1, 7, 20)], c("", "Sepal.Width", "total"))
  expect_match(added$.reason[20], "total = Sepal.Length \\+ Petal.Length")
  expect_equal(added$.expected.Sepal.Width[7], found$expected[found$value == 34])

  expect_s3_class(result$reference, "corrmax_reference")
  expect_equal(cm_check(result$reference, transform(iris[1:2, ], Petal.Width = c(0.21, 9)))$flagged, c(FALSE, TRUE))
  expect_equal(cm_suspects(cm_partition(result, 7, n_resamples = 0))$variable, "Sepal.Width")

  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_silent(plot(result))
  expect_silent(plot(result, kind = "order"))
  expect_silent(print(ggplot2::autoplot(result)))

  path <- tempfile(fileext = ".xlsx")
  cm_write_xlsx(result, path)
  expect_equal(cm_read_table(path, sheet = "Suspects", id_column = FALSE)$value, found$value)
  expect_silent(cm_write_xlsx(result, path))
})

test_that("no file of the user's is replaced unless they say so", {
  result <- cm_check(iris[1:50, 1:4])
  writers <- list(
    .xlsx = function(...) cm_write_xlsx(result, ...), .html = function(...) cm_report(result, ...),
    .json = function(...) cm_save_reference(result$reference, ...)
  )
  for (suffix in names(writers)) {
    writeLines("mine", path <- tempfile(fileext = suffix))
    expect_error(writers[[suffix]](path), "overwrite=TRUE")
    expect_equal(readLines(path), "mine")
    writers[[suffix]](path, overwrite = TRUE)
    expect_no_error(writers[[suffix]](path))
  }
})

test_that("the workbook has a frame's cells as they were given", {
  data <- cbind(iris[1:50, 1:4],
    zip = "02100", ok = c(TRUE, NA), day = as.Date("2024-03-01"),
    seen = as.POSIXct("2024-07-01 08:00:00.1", tz = "America/New_York")
  )
  rownames(data) <- NULL
  data$account <- bit64::as.integer64("1234567890123456789") + 0:49
  cm_write_xlsx(cm_check(data, columns = names(iris)[1:4]), path <- tempfile(fileext = ".xlsx"))
  sheet <- reticulate::import("openpyxl")$load_workbook(path)$active
  cell <- function(row, column) sheet$cell(as.integer(row), as.integer(column))
  expect_equal(cell(2, 5)$value, "02100")
  expect_true(cell(2, 6)$value)
  expect_null(cell(3, 6)$value)
  expect_equal(format(cell(2, 7)$value, tz = "UTC"), "2024-03-01")
  expect_true(cell(2, 8)$is_date)
  expect_equal(cell(3, 9)$value, "1234567890123456790")
})

test_that("options that are given are kept", {
  expect_equal(cm_reference_auto(trees, transform = c(Volume = "sqrt"))$transform, list(Volume = "sqrt"))
  expect_length(cm_reference_auto(state.x77, transform = NULL)$transform, 0)
  expect_equal(cm_reference(trees, transform = "auto", in_order = TRUE)$null, "fitted")
  expect_equal(cm_check(dplyr::group_by(iris, Species), exclude = "Petal.Width")$n, rep(50, 3), tolerance = 0.1)
  expect_error(cm_check(iris, colour = 1), "Each option must be")
  expect_error(cm_screen(iris), "cm_check or cm_reference_auto")
  expect_equal(nrow(cm_suspects(cm_check(trees, alpha = 1e-9))), 0)
})

test_that("a label can be the suspect, and the values stay numbers", {
  flowers <- iris
  flowers$Species[3] <- "virginica"
  found <- cm_suspects(cm_check(flowers))
  expect_equal(unlist(found[found$case == 3, c("label", "expected_label")], use.names = FALSE), c("virginica", "setosa"))
  expect_type(found$value, "double")
  expect_length(cm_check(flowers, covariates = NULL, cluster = NULL)$covariates, 0)
})

test_that("a delivery passes or fails, and a review is remembered", {
  odd <- seq(1, 150, 2)
  reference <- cm_reference_auto(iris[odd, ])
  expect_true(cm_check(reference, iris[-odd, ])$passed)
  result <- cm_check(reference, transform(iris[-odd, ], Petal.Width = 10 * Petal.Width))
  expect_false(result$passed)
  expect_equal(as.list(cm_findings(result)[1, c("kind", "variable", "fails")]), list(kind = "units", variable = "Petal.Width", fails = TRUE))

  flowers <- transform(iris, bed = rep(1:15, each = 10), plant = rep(letters[1:10], 15))
  flowers$Sepal.Width[7] <- 34
  found <- cm_suspects(cm_check(flowers, key = c("bed", "plant")))
  expect_equal(found$plant[which(found$value == 34)], "g")
  again <- cm_check(flowers[150:1, ], key = c("bed", "plant"), reviewed = transform(found, decision = "accept"))
  expect_false(34 %in% cm_suspects(again)$value)
  expect_gte(again$n_accepted, 1)
})
