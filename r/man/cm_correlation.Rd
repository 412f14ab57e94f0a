\name{cm_correlation}
\alias{cm_correlation}
\title{Intervals for a Correlation}
\description{
Pearson's or Spearman's correlation, with the bootstrap intervals of Hall, Martin and Schucany.
}
\usage{
cm_correlation(x, y = NULL, seed = NULL, method = "auto",
  confidence_level = 0.95, measure = "pearson", cluster = NULL, ...,
  in_order = NULL)
}
\arguments{
\item{x, y}{Paired vectors; or, without \code{y}, a table whose pairs are all analysed.}
\item{seed}{A whole number that repeats the run, and gives the numbers that Python gives for that
\code{rng}. By default it is drawn from R's generator, so \code{set.seed()} governs it.}
\item{method}{\code{"iterated"}, \code{"fisher_t"}, \code{"t"}, \code{"percentile"}, \code{"bca"} or \code{"fisher"}. \code{"auto"} is the
first up to 1000 rows, then the second, or with ranks or clusters \code{"percentile"}, which
runs always take.}
\item{confidence_level}{Between 0 and 1.}
\item{measure}{\code{"pearson"} or \code{"spearman"}.}
\item{cluster}{Each row's subject, so that whole subjects are resampled: a vector of labels, or the name
of a column of the table.}
\item{in_order}{Whether the rows are in time order, so that ten runs of them are resampled. By default 20 or
more are, if they are a time series or have times in order, and there is no \code{cluster}.}
\item{...}{\code{interval} (\code{"equal"}, \code{"shortest"} or two tail areas),
\code{variance} (\code{"jackknife"} or \code{"delta"}), \code{adjust} (\code{"level"} or \code{"quantile"}),
\code{n_resamples}, \code{n_inner}, \code{workers} (threads; it never changes a result), \code{nan_policy}
(\code{"raise"} or \code{"omit"}) and \code{progress}.}
}
\value{
A plain list with the methods of \link{corrmax_result}. It holds \code{estimate}, which for a
table is a matrix.
}
\examples{
schools <- cm_dataset("law_school")
cm_correlation(schools$lsat, schools$gpa, seed = 1)
with(ChickWeight, cm_correlation(Time, weight, measure = "spearman", cluster = Chick, seed = 1))
}
