\name{cm_save_reference}
\alias{cm_save_reference}
\alias{cm_load_reference}
\title{A Reference as a File, Without Its Rows}
\description{
Writes a fit as JSON, which holds none of the rows or their labels and runs no code. Python and the command line read
the same file. A loaded reference judges new cases as the saved one did.
}
\usage{
cm_save_reference(reference, path, smoothing = 0.2, overwrite = FALSE)
cm_load_reference(path)
}
\arguments{
\item{reference}{From \link{cm_reference} or \link{cm_reference_auto}.}
\item{path}{The file. One that is damaged, or was changed, is refused.}
\item{smoothing}{For rows in time order, the one weight that \link{cm_screen} can then smooth with.}
\item{overwrite}{Whether to replace a file that is not a saved reference.}
}
\value{
The reference; from \code{cm_save_reference}, invisibly.
}
\examples{
path <- tempfile(fileext = ".json")
cm_save_reference(cm_reference_auto(iris[1:50, ]), path)
cm_check(cm_load_reference(path), iris[51, ])
}
