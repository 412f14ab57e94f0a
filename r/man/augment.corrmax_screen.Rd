\name{augment.corrmax_screen}
\alias{augment.corrmax_screen}
\alias{augment.corrmax_reference}
\alias{augment.corrmax_result}
\alias{augment}
\title{Verdicts Beside the Data}
\description{
Adds a screen's verdicts to the table that was screened, or judges new rows against a reference.
}
\usage{
\method{augment}{corrmax_screen}(x, data = x[["data"]], components = FALSE,
  ..., expected = FALSE)
\method{augment}{corrmax_reference}(x, newdata, components = FALSE,
  ..., expected = FALSE)
}
\arguments{
\item{x}{A result of \link{cm_check}, \link{cm_screen} or \link{cm_reference}.}
\item{data}{The rows that were screened, in the same order. It may have further columns, such as IDs.}
\item{newdata}{The rows to judge. Columns that the reference lacks are kept, and not judged.}
\item{components}{Whether to add each variable's signed component, as \code{.component.}\emph{name}.}
\item{expected}{Whether to add each value as the rest of its row suggests it, as \code{.expected.}\emph{name}.}
\item{...}{For a reference, the options of \link{cm_screen}.}
}
\value{
The data, with its groups, as a tibble if that package is installed. It gains \code{.squared.distance}, \code{.p.value},
\code{.adjusted.p.value} if there is one, \code{.flagged}, the \code{.leading} variable and its \code{.share},
\code{.flagged.variables}, the \code{.reason} why a row was not judged in full or breaks a rule, and the names of its
\code{.suspects}. Row names become \code{.rownames}.
}
\examples{
augment(cm_screen(state.x77))
augment(cm_reference(iris[1:50, 1:4]), newdata = iris[51:53, ])
}
