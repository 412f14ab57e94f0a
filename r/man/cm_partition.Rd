\name{cm_partition}
\alias{cm_partition}
\alias{cm_partition_two_sample}
\alias{cm_partition_one_sample}
\alias{cm_partition_pair}
\alias{cm_partition_discriminant}
\alias{cm_partition_groups}
\alias{cm_pairs}
\title{Which Variables Make a Mahalanobis Distance Large?}
\description{
Splits a squared Mahalanobis distance, Hotelling's T-squared or Fisher's discriminant
score into a contribution for each variable, with bootstrap intervals. The p-values of means need
neither normality nor equal spreads, and a gross error among the rows is set aside and named.
\code{null = "normal"} gives the textbook tests, which agree with \code{t.test} and \code{manova}.
}
\usage{
cm_partition(reference, case, seed = NULL, method = "auto", interval = "auto",
  confidence_level = 0.95, n_resamples = 9999, ...)
cm_partition_two_sample(x, y, seed = NULL, ...)
cm_partition_one_sample(x, mean, seed = NULL, ...)
cm_partition_pair(reference, a, b, seed = NULL, ...)
cm_partition_discriminant(x, y, case, seed = NULL, ...)
cm_partition_groups(data, group, seed = NULL, ...)
cm_pairs(result)
}
\arguments{
\item{reference, x, y}{Samples: matrices or data frames with a row for each observation, a \link{cm_summary} or a
\link{cm_reference}. As \code{reference}, the result of \link{cm_screen} shows one of its cases in full.}
\item{data, group}{A table, and the name of its column of groups or a label for each row. The groups of dplyr's
\code{group_by} can stand for it.}
\item{result}{From \code{cm_partition_groups}.}
\item{case}{A vector, or a table of cases. Columns are matched by name when both sides have names.
After a screen, a row name or number.}
\item{mean}{The hypothesised mean.}
\item{a, b}{Two individuals.}
\item{seed}{A whole number that repeats the run, and gives the numbers that Python gives for that
\code{rng}. By default it is drawn from R's generator, so \code{set.seed()} governs it.}
\item{method}{\code{"a"}, \code{"b"}, \code{"calibrated"}, \code{"percentile"}, \code{"bc"}, \code{"bca"}, \code{"basic"} or
\code{"studentized"}. \code{"auto"} is the calibrated method, which for a case or a pair allows for heavy tails,
and \code{"inverted"} for groups. Under \code{null = "normal"} it is Method A, but calibrated for simultaneous
intervals and with covariates, gaps or unequal covariances.}
\item{interval}{\code{"auto"} (the shortest interval if it starts at 0, else equal tails), \code{"equal"},
\code{"shortest"}, \code{"folded"}, or two tail areas.}
\item{confidence_level}{Of the intervals, between 0 and 1.}
\item{n_resamples}{With 0, there are estimates only.}
\item{...}{The options above, and \code{alpha} (the level of the flags: by default 1 less
\code{confidence_level}, or the screen's own), \code{null} (as for \link{cm_reference}, but only \code{"auto"} or
\code{"normal"} for a pair, means or groups), \code{direction} (for a case, as for \link{cm_reference}), \code{simultaneous} (intervals for all variables at once), \code{equal_cov} (for two
samples), \code{covariates} (for two samples or groups, as in a MANCOVA), \code{cluster} (a column of subjects) and
\code{in_order} (rows in time order) for any comparison of means, \code{resampling} (\code{"rows"} or \code{"normal"}), \code{rotate} (names or positions
of collinear variables to replace by their sum and contrasts), \code{n_inner}, \code{workers}
(threads; it never changes a result), \code{nan_policy} (\code{"raise"}, \code{"omit"} or \code{"available"}) and \code{progress}.

Two samples and groups also take \code{transform}, as for \link{cm_reference}, and \code{auto = TRUE}, which chooses
columns and scales as \link{cm_check} does and allows gaps; \code{columns} and \code{exclude} go with it. They take a
column that plainly names subjects as the \code{cluster}, unless \code{cluster = FALSE}. For a case,
\code{auto = TRUE} fits the reference as \code{cm_reference_auto} does.}
}
\value{
A plain list with the methods of \link{corrmax_result}. It holds \code{contribution}, \code{share},
\code{component}, \code{squared_distance}, \code{statistic}, \code{pvalue}, \code{flagged}, \code{z}, \code{variable_pvalue}, \code{variable_flagged} and \code{correlation} (of each variable
with its own component). A discriminant has \code{score} and \code{contribution}. For means, \code{alone_pvalue} takes each
variable alone.

\code{cm_pairs} gives a data frame with a row for each pair of groups: \code{first}, \code{second}, a \code{pvalue} that
allows for the number of pairs, the \code{variables} that differ, and those that are \code{higher} or \code{lower} in the first.
}
\examples{
genuine <- cm_dataset("banknotes", "genuine")
forged <- cm_dataset("banknotes", "forged")
result <- cm_partition(genuine, forged[1, ], seed = 1)
result
confint(result, level = 0.9, quantity = "share")
plot(result)
cm_partition_two_sample(genuine, forged, seed = 1)
cm_pairs(cm_partition_groups(airquality[1:5], "Month", auto = TRUE, seed = 1))
}
