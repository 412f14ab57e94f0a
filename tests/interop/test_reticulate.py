"""corrmax through plain reticulate, without the R package."""

import pytest

import corrmax as cm


def test_named_lists_of_columns(rscript, genuine, forged, tmp_path):
    genuine.to_frame().to_csv(tmp_path / "genuine.csv", index=False)
    forged.to_frame().to_csv(tmp_path / "forged.csv", index=False)
    printed = rscript(
        """
        cm <- reticulate::import("corrmax")
        genuine <- as.list(read.csv("genuine.csv"))
        note <- as.list(read.csv("forged.csv")[1, ])
        run <- function(...) cm$partition(genuine, note, n_resamples = 999, rng = 1)
        rows <- run()$rows()
        stopifnot(identical(parallel::mclapply(1:2, function(i) run()$rows())[[2]], rows))
        cat(sprintf("%.17g", sapply(rows, `[[`, "high")), "\\n")
        genuine$left <- c(NA, 1:99)
        cat(tryCatch(run(), error = conditionMessage))
        """,
        tmp_path,
    )
    numbers, message = printed.split("\n", 1)
    expected = cm.partition(genuine, forged[0], n_resamples=999, rng=1).confidence_interval().high
    assert list(map(float, numbers.split())) == pytest.approx(expected, rel=1e-12)
    assert "missing value in column 'left'" in message
