\name{cm_bootstrap}
\alias{cm_bootstrap}
\title{Intervals for Your Own Statistic}
\description{
Every bootstrap method, for a statistic and any transform of it. Methods A and B pivot the
statistic and only then transform it.
}
\usage{
cm_bootstrap(data, statistic, transform = NULL, seed = NULL, method = "auto",
  names = NULL, cluster = NULL, ...,
  in_order = NULL)
}
\arguments{
\item{data}{A vector, matrix or data frame; or a list of them, which are resampled separately.
Factors, logicals and dates keep their types, a tibble its groups and a data.table its class.}
\item{statistic}{A function of each sample, which returns a number or a vector.}
\item{transform}{A function of that value.}
\item{seed}{A whole number that repeats the run, and gives the numbers that Python gives for that
\code{rng}. By default it is drawn from R's generator, so \code{set.seed()} governs it.}
\item{method}{\code{"auto"} is \code{"a"} with a transform, and \code{"expanded"} without: the outer limits of the
percentile and BCa intervals, with tails that allow for a small sample. For the mean of 0s and
1s, or of a logical vector, that is the exact interval. Also
\code{"b"}, \code{"percentile"}, \code{"bc"}, \code{"bca"}, \code{"basic"} or \code{"studentized"}.}
\item{names}{For the results; by default those that the functions give.}
\item{cluster}{Each row's subject, so that whole subjects are resampled: a column's name, a vector of
labels, or a list of vectors for samples that are resampled separately. The statistic still gets a
named column, in which a subject that is drawn twice keeps one label.}
\item{in_order}{Whether the rows are in time order, so that ten runs of them are resampled. By default 20 or
more are, if they are a time series or have times in order, and there is no \code{cluster}.}
\item{...}{\code{non_negative} (whether an interval may start at 0), \code{paired}, \code{interval},
\code{confidence_level}, \code{n_resamples}, \code{n_inner}, \code{workers} (threads; it never changes a
result), \code{nan_policy} (\code{"raise"} or \code{"omit"}) and \code{progress}.}
}
\value{
A plain list with the methods of \link{corrmax_result}. It holds \code{estimate}, \code{parameter}
and \code{standard_error}.
}
\examples{
cm_bootstrap(cars$dist, function(x) c(mean = mean(x), sd = sd(x)),
  transform = function(g) c(cv = g[["sd"]] / g[["mean"]]), n_resamples = 999, seed = 1
)
}
