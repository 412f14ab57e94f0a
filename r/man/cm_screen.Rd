\name{cm_screen}
\alias{cm_screen}
\alias{cm_alarms}
\title{Which Cases Are Abnormal, and Where?}
\description{
Gives a verdict on each case and each of its variables, with a known rate of false alarms. Nothing is
resampled. The variables are judged as they are given; for an untouched table, use \link{cm_check}.
}
\usage{
cm_screen(reference, cases = NULL, alpha = 0.01, adjust = NULL,
  group = NULL, nan_policy = NULL, smoothing = NULL, subgroup = NULL,
  after = NULL, null = "auto", direction = NULL)
cm_alarms(result)
}
\arguments{
\item{reference}{A matrix or data frame, a \link{cm_summary} or a \link{cm_reference}. The groups of dplyr's
\code{group_by} stand for \code{group}.}
\item{cases}{A table of cases, or one. Left out, each row of the reference is judged against the others.}
\item{alpha}{The chance that an ordinary case is flagged.}
\item{adjust}{\code{"holm"} makes \code{alpha} the chance of flagging any ordinary case at all, and \code{"fdr"} the
expected part of the flags that are false.}
\item{group}{The name of a column, or a label for each row. Each case is judged against its own group.}
\item{nan_policy}{\code{"raise"}; \code{"omit"}, which leaves an incomplete case unjudged; or \code{"available"}, which
judges it on its other values. By default it is \code{"raise"}, or that of a fitted reference.}
\item{smoothing}{Judge a running mean of the cases, in which the newest has this weight. 0.2 finds a small shift that lasts.}
\item{subgroup}{The name of a column of batches, or a label for each case. Each batch's mean is judged.}
\item{after}{The result for the rows just before these. Rows in pieces then get what one call would give them.}
\item{null}{As for \link{cm_reference}. \code{"normal"} is the textbook.}
\item{direction}{As for \link{cm_reference}: the side that counts.}
\item{result}{A result of \code{cm_screen} or \link{cm_check}.}
}
\value{
A plain list with the methods of \link{corrmax_result}. \code{as.data.frame} has a row for each case, in
the order given. It holds \code{squared_distance}, \code{pvalue}, \code{adjusted_pvalue}, \code{flagged}, \code{limit}
and \code{first_alarm}, and the matrices \code{component}, \code{contribution}, \code{z}, \code{suspect}, \code{expected}, \code{variable_pvalue} and
\code{variable_flagged}. Pass it to \link{cm_partition} to see one case in full, to
\link[=augment.corrmax_screen]{augment} for the verdicts beside the data, or to \link{cm_report}.

\code{cm_alarms} gives a row for each episode, which begins with five flags in a row: its \code{start}, \code{end},
\code{length}, \code{peak} and \code{variables}.
}
\examples{
states <- cm_screen(state.x77)
states
cm_partition(states, "Alaska", seed = 1)
cm_screen(airquality[1:5], group = "Month", nan_policy = "available")
}
