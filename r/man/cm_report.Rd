\name{cm_report}
\alias{cm_report}
\title{A Page to Print or Send}
\description{
Writes one self-contained HTML page, which prints on A4. It has the verdict in plain words, a case's
values beside their usual ranges, the plot, the cautions, what was left out, and a methods paragraph.
}
\usage{
cm_report(result, path, title = NULL, overwrite = FALSE)
}
\arguments{
\item{result}{A partition or a screen.}
\item{path}{A file name that ends in \code{.html}. An earlier report is replaced. With \code{\{case\}} in
the name, each case gets a page of its own.}
\item{overwrite}{Whether to replace a file that corrmax did not write, or another case's page.}
\item{title}{The heading, in which \code{\{case\}} stands for the label. By default it says what was compared.}
}
\value{
The result, invisibly.
}
\examples{
cm_report(cm_screen(state.x77), tempfile(fileext = ".html"))
}
