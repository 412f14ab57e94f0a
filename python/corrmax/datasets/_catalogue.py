"""Each data set, with the people who measured it."""

from pathlib import Path

from corrmax._base import checks
from corrmax._io.read import read_table
from corrmax._tables.table import Table, without_file

_CREDITS = {
    "athletes": "Body and blood measurements of 100 female and 102 male athletes, from the "
    "Australian Institute of Sport. Cook and Weisberg (1994), An Introduction to Regression "
    "Graphics; figures from the R package sn.",
    "banknotes": "Six measurements (mm) of 100 genuine and 100 forged Swiss bank notes. Flury and "
    "Riedwyl (1988), Multivariate Statistics: A Practical Approach; figures from the R package "
    "mclust.",
    "bodyfat": "Body fat and three body measurements of 20 people. Neter, Wasserman and Kutner "
    "(1983), Applied Linear Regression Models.",
    "diabetes": "Age, glucose in a tolerance test, diastolic blood pressure, triceps skin fold and "
    "body mass index of 106 Pima women with diabetes and 194 without; some values are missing. US "
    "National Institute of Diabetes and Digestive and Kidney Diseases; Smith et al. (1988), "
    "Proceedings of the Symposium on Computer Applications in Medical Care; figures from Pima.tr2 "
    "in the R package MASS.",
    "flea_beetles": "Four measurements of 19 Haltica oleracea and 20 Haltica carduorum. Lubischew "
    "(1962), Biometrics 18.",
    "law_school": "Mean LSAT score and grade point average at 15 law schools. Efron (1979), SIAM "
    "Review 21; Efron and Tibshirani (1993), Table 3.1.",
    "lobsters": "Catch (thousands of pounds) and effort (thousands of traps) on 33 fishing days in "
    "1944; DeLury fitted days 17 to 33. DeLury (1947), Biometrics 3; figures from the R packages "
    "FSAdata and VGAMdata. They differ on the effort of day 5; this has VGAMdata's 5.793.",
    "longley": "United States employment and six economic series, 1947 to 1962. Longley (1967), "
    "JASA 62; figures and scaling from R's datasets package.",
    "octane": "Octane rating, three feed components and process conditions in 82 refinery runs. "
    "Wood (1973), Technometrics 15; figures from J. Burkardt's regression collection.",
    "pitprops_correlation": "The correlation matrix of 13 measurements of 180 pit props. Jeffers "
    "(1967), Applied Statistics 16.",
    "psychological_tests": "Four test scores of 32 men and 32 women. Beall (1945), Psychometrika "
    "10; columns as in Rencher, Methods of Multivariate Analysis.",
    "road_casualties": "Car drivers, front-seat and rear-seat passengers killed or seriously "
    "injured, and van drivers killed, in Great Britain in each month of 1969 to 1984. Wearing "
    "seat belts became law on 31 January 1983. Harvey and Durbin (1986), JRSS A 149; figures "
    "from Seatbelts in R's datasets package.",
    "sales": "A firm's sales and five kinds of expenditure over 22 years. Chatterjee and Hadi "
    "(2006), Regression Analysis by Example.",
    "self_reports": "Measured and self-reported weight (kg) and height (cm) of 112 women and 88 "
    "men, with gaps and a slip in data entry. Davis (1990), Appetite 15; figures from the R "
    "package carData.",
    "skulls": "Five measurements (mm) of 17 skulls from Sikkim and 15 from Lhasa. Morant (1923), "
    "Biometrika 14; reprinted in Hand et al. (1994), A Handbook of Small Data Sets.",
    "us_crime": "Crime rate and 13 predictors for 47 US states in 1960. Vandaele (1978), after "
    "Ehrlich (1973); figures and scaling from the R package MASS.",
}


def names() -> list[str]:
    """The names that `load` takes."""
    return list(_CREDITS)


def credit(name: str) -> str:
    """What a data set holds and who published it.

    Parameters
    ----------
    name : str
        One of `names`.
    """
    return _CREDITS[checks.choice("name", name, names())]


def load(name: str, group: str | None = None) -> Table:
    """Load a data set. In the regression sets the response is the last column.

    Parameters
    ----------
    name : str
        One of `names`.
    group : str, optional
        Keep only this group's rows, and drop the ``group`` column.
    """
    name = checks.choice("name", name, names())
    table = without_file(read_table(Path(__file__).parent / "data" / f"{name}.csv"))
    if group is None:
        return table
    if "group" not in table:
        raise ValueError(f"The data set {name!r} has no groups. Leave group out.")
    groups = table.split("group")
    return groups[checks.choice("group", group, list(groups))]
