\name{corrmax_result}
\alias{corrmax_result}
\alias{print.corrmax_result}
\alias{summary.corrmax_result}
\alias{confint.corrmax_result}
\alias{as.data.frame.corrmax_result}
\alias{plot.corrmax_result}
\alias{autoplot.corrmax_result}
\alias{tidy.corrmax_result}
\alias{glance.corrmax_result}
\alias{cm_bootstrap_distribution}
\alias{tidy}
\alias{glance}
\title{Methods for Results}
\description{
A result is a plain list that survives \code{saveRDS}. It holds the data, so that \code{confint} can
recompute from the same resamples; as with any saved R object, load one only from a source
that you trust.
}
\usage{
\method{print}{corrmax_result}(x, ...)
\method{summary}{corrmax_result}(object, ...)
\method{confint}{corrmax_result}(object, parm, level = NULL, ...)
\method{as.data.frame}{corrmax_result}(x, row.names = NULL, optional = FALSE,
  ...)
\method{plot}{corrmax_result}(x, quantity = NULL, ..., kind = NULL)
\method{autoplot}{corrmax_result}(object, quantity = NULL, ..., kind = NULL)
\method{tidy}{corrmax_result}(x, conf.int = TRUE, conf.level = NULL, ...)
\method{glance}{corrmax_result}(x, ...)
cm_bootstrap_distribution(result, ...)
}
\arguments{
\item{x, object, result}{A result.}
\item{parm}{Names or positions of terms.}
\item{level, conf.level}{By default that of the call.}
\item{kind}{For a screen, \code{"cells"} for the flagged rows with their suspect values, or \code{"order"} for every case.}
\item{quantity}{For a partition, \code{"share"} or \code{"component"} in place of the contributions.}
\item{conf.int}{Whether to include the limits.}
\item{row.names, optional}{Ignored.}
\item{...}{For \code{confint}: \code{quantity}, \code{method}, \code{interval} or \code{simultaneous}. For
\code{cm_bootstrap_distribution}: \code{quantity}. For \code{tidy}: \code{method} or \code{interval}. For
\code{plot}: graphical parameters.}
}
\value{
\code{plot} draws, and ggplot2's \code{autoplot} returns, the leading variables of up to five cases with their flags
and threshold; for a screen or more cases, their distances above a map of which variable led. In that ggplot, y is
the base 10 logarithm of the squared distance. Of other results' terms, the 30 largest are drawn.

\code{confint} gives a matrix. Its columns are headed as for equal tails, also where an
interval is the shortest or starts at 0. \code{as.data.frame} and \code{tidy} give a row for each
term, and \code{glance} one row, or one for each case of a partition or distance. In a partition's
\code{tidy}, \code{p.value} is the variable's and \code{case.p.value} the case's.
\code{cm_bootstrap_distribution} gives the resampled values, with the resamples along the last dimension.
}
\examples{
genuine <- cm_dataset("banknotes", "genuine")
forged <- cm_dataset("banknotes", "forged")
result <- cm_partition(genuine, forged[1, ], seed = 1)
tidy(result, conf.level = 0.9)
glance(result)
}
