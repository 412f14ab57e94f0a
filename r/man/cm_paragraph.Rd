\name{cm_paragraph}
\alias{cm_paragraph}
\title{The Methods and Results, as Text for a Paper}
\description{
States what was compared, what was left out and how the analysis was done, with citations, and then the
statistic, its intervals and the variables that stand out. It names no row of the data.
}
\usage{
cm_paragraph(result)
}
\arguments{
\item{result}{A partition, a distance, a screen or a check.}
}
\value{
One string.
}
\examples{
cat(strwrap(cm_paragraph(cm_partition_groups(iris, "Species", seed = 1))), sep = "\n")
}
