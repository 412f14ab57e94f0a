\name{cm_check}
\alias{cm_check}
\alias{cm_reference_auto}
\alias{cm_suspects}
\alias{cm_findings}
\alias{cm_write_xlsx}
\title{Is Anything Wrong in This Table?}
\description{
Says which rows of an untouched table are unusual, and which of their values seem wrong. Text, dates,
identifiers and two-valued columns are left out, constants and totals become rules, skew variables are
transformed, and p-values follow the table's own tails. The printout says what was chosen.
\code{cm_reference_auto} gives that fit alone.
}
\usage{
cm_check(data, cases = NULL, alpha = 0.01, adjust = NULL, group = NULL, ...,
  smoothing = NULL, subgroup = NULL, after = NULL, direction = NULL,
  key = NULL, reviewed = NULL)
cm_reference_auto(data, ...)
cm_suspects(result)
cm_findings(result)
cm_write_xlsx(result, path, overwrite = FALSE)
}
\arguments{
\item{data}{A data frame or matrix. For \code{cm_check} it may be a fitted reference, and the groups of dplyr's
\code{group_by} stand for \code{group}.}
\item{cases, alpha, adjust, group, smoothing, subgroup, after, direction}{As for \link{cm_screen}.}
\item{...}{Options of \link{cm_reference}, which are then kept. Also \code{exclude}, the names of more columns to leave
out, and \code{columns}, the only ones to judge.}
\item{key}{The names of the columns that name a row, such as a subject and a visit.}
\item{reviewed}{Marked workbooks or CSV files, or a data frame, with the key's columns, \code{variable}, \code{value} and
\code{decision}. A value whose decision is \code{"accept"} is not raised until it changes.}
\item{result}{A result of \code{cm_check} or \link{cm_screen}; for \code{cm_suspects}, also a partition of cases.}
\item{path}{The name of a file that ends in \code{.xlsx}.}
\item{overwrite}{Whether to replace a file that corrmax did not write, or that was saved since.}
}
\value{
\code{cm_check} gives what \link{cm_screen} does, with the fit as \code{reference}. Its \code{passed} says whether the
table as a whole is fit for use.

\code{cm_findings} gives a row for each thing that is wrong with the table as a whole, the gravest first: its \code{kind},
\code{variable} and \code{text}, and whether the table \code{fails} by it.

\code{cm_suspects} gives a row for each suspect value: its \code{case}, \code{variable} and \code{value}; the
\code{expected} value, with its 95\% prediction limits \code{low} and \code{high}; the \code{alternatives} that would
explain the case nearly as well; and any \code{slip} that would mend it. A suspect that is a label, or a
censored cell such as \code{"<0.5"}, has its text in \code{label} and \code{expected_label}.

\code{cm_write_xlsx} writes the table with its suspect cells coloured, and a sheet that lists them. The cells are those of your data frame.
}
\examples{
cars <- mtcars
cars["Valiant", "wt"] <- 34.6
result <- cm_check(cars)
result
cm_suspects(result)
plot(result)
}
