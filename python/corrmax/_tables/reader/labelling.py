"""Which column labels the rows. A name is only a hint: the values must bear it out."""

import re
from collections.abc import Sequence

import numpy as np

from corrmax._base.dialect import worded
from corrmax._base.types import Floats
from corrmax._tables.names import fold
from corrmax._tables.reader import vocabulary
from corrmax._tables.reader.cells import NUMBER, is_date
from corrmax._tables.reader.field import Field
from corrmax._tables.reader.journal import Journal

_NAMES_INDIVIDUALS = re.compile(rf"p?id|mrn|.*({vocabulary.INDIVIDUAL}|subj|record).*")
_SURELY_LABELS = re.compile(
    rf"pid|mrn|identifier|subject|patient|participant|respondent|animal|#"
    rf"|({vocabulary.INDIVIDUAL}|u?subj|record|response)[ _.-]?(id|no|nr|number|code)s?\.?"
)


def _is_hinted(field: Field) -> bool:
    return vocabulary.hints_at_labels(fold(field.name))


def _is_unique(field: Field) -> bool:
    if field.n_numbers == len(field):
        ordered = np.sort(field.cells.values)
        if (ordered[1:] != ordered[:-1]).all():
            return True
    return len(set(field.texts)) == len(field)


def _holds_codes(field: Field) -> bool:
    """Whether any numbers in it are whole and not negative."""
    kinds, values, signs = field.cells
    if signs is not None and signs.any():
        return False
    numbers = values[kinds >= NUMBER]
    whole = (numbers >= 0).all() and (np.floor(numbers) == numbers).all()
    return field.counts[NUMBER] == field.n_numbers and bool(whole)


def _is_numeric(field: Field) -> bool:
    return field.n_numbers > field.n_words


def _steps(field: Field) -> Floats:
    return np.diff(field.cells.values[field.cells.kinds >= NUMBER])


def _has_units(field: Field) -> bool:
    """Measurements such as 12 mm are faulty numbers, and no names."""
    pattern = re.compile(rf"-?[\d.,]+ ?({vocabulary.UNIT.pattern})")
    return all(pattern.fullmatch(text.lower()) and not is_date(text) for text in field.texts)


def _identifies(field: Field, is_first: bool) -> bool:
    """Whether each row has a label of its own here."""
    name = fold(field.name)
    if is_first and vocabulary.ROW_NAMES.fullmatch(name):
        return not name or _holds_codes(field)
    if vocabulary.ID.fullmatch(name):
        return _holds_codes(field) and _is_unique(field)
    if field.n_words == len(field) and (_is_hinted(field) or (is_first and len(field) > 2)):
        return _is_unique(field) and (_is_hinted(field) or not _has_units(field))
    is_counter = _is_hinted(field) and field.n_numbers == len(field)
    return is_counter and _holds_codes(field) and _is_unique(field)


def _is_measured(field: Field, fields: Sequence[Field], rivals: Sequence[Field]) -> bool:
    """Whether numbers under a name such as ID or NO behave as measurements do."""
    name = fold(field.name)
    if not _is_numeric(field) or not vocabulary.ALSO_MEASURED.fullmatch(name):
        return False
    steps = _steps(field)
    if (steps == 1).all():
        return False
    if name != "id":
        return bool(rivals) or not (steps > 0).all()
    if any(fold(other.name) == "od" for other in fields):  # the outer diameter
        return True
    has_other_labels = bool(rivals) and not any(map(_is_hinted, rivals))
    return has_other_labels and field is not fields[0] and not (steps > 0).all()


def _labels_with_repeats(field: Field) -> bool:
    """An ID of subjects who have several rows, or one that was typed twice."""
    name = fold(field.name)
    if not vocabulary.ID.fullmatch(name) or not _holds_codes(field):
        return False
    if not _is_numeric(field):
        return True
    if name != "id" and _NAMES_INDIVIDUALS.fullmatch(name):
        return True
    _, counts = np.unique(field.cells.values[field.cells.kinds >= NUMBER], return_counts=True)
    in_runs = np.count_nonzero(_steps(field)) == len(counts) - 1
    if name == "id":
        return bool((in_runs and (_steps(field) >= 0).all()) or counts.min() == counts.max() > 1)
    return bool(in_runs and 2 * len(counts) > len(field))


def identifiers(fields: Sequence[Field], journal: Journal) -> list[Field]:
    """The columns that name the rows and are no variables; the last is the best of them."""
    free = [field for field in fields if not field.is_named]
    found = [field for field in free if _identifies(field, field is fields[0])]
    # Dates or row numbers in the first column say little about the other columns' roles.
    rivals = [f for f in found if f.name and not _is_numeric(f) and not is_date(f.texts[0])]
    for field in [field for field in found if _is_measured(field, fields, rivals)]:
        found.remove(field)
        field.remarks.append("its values are no labels")
    if not any(map(_is_hinted, found)):
        repeated = [field for field in free if _labels_with_repeats(field)]
        repeated = [f for f in repeated if not rivals or _NAMES_INDIVIDUALS.fullmatch(fold(f.name))]
        repeated = [field for field in repeated if field not in found][:1]
        found = repeated + found if rivals else found + repeated
    if len(found) == len(fields):
        return []
    for field in found:
        is_doubtful = _is_numeric(field) and not _SURELY_LABELS.fullmatch(fold(field.name))
        is_first = field is next((other for other in fields if other.name), None)
        is_doubtful = is_doubtful and field.is_used and not is_first and _is_unique(field)
        if is_doubtful and (_steps(field) < 0).any():
            remedy = worded(
                "id_column=False, or name it among the columns",
                shell="--id-column none, or name it in --columns",
            )
            journal.warn(
                f"Column {field.name!r} of {journal.source} was taken for the rows' labels. If it "
                f"is a measurement, use {remedy}."
            )
    return found
