\name{cm_dataset}
\alias{cm_dataset}
\alias{cm_datasets}
\alias{cm_read_table}
\title{Data Sets and Files}
\description{
The published data sets with their credits, and a reader of CSV, TSV and xlsx files that
detects encodings, delimiters, decimal marks, titles and ID columns.
}
\usage{
cm_datasets()
cm_dataset(name, group = NULL)
cm_read_table(path, sheet = NULL, ...)
}
\arguments{
\item{name}{One of \code{cm_datasets()$name}.}
\item{group}{Keep only this group's rows.}
\item{path}{A file.}
\item{sheet}{The name or position of a sheet.}
\item{...}{\code{delimiter}, \code{decimal}, \code{encoding}, \code{header_row} and \code{id_column}.}
}
\value{
A data frame. An ID column becomes its row names.
}
\examples{
cm_datasets()$name
head(cm_dataset("skulls", "sikkim"))
}
