"""Reading 50 MB of text, and a workbook, against pandas."""

import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

import corrmax as cm
from benchmarks.harness import best_times, compare, extra_memory, report

SIZE = 50e6


def _texts() -> dict[str, tuple[pd.DataFrame, dict[str, str]]]:
    """Each job's table, with what pandas must be told and corrmax must find out."""
    rng = np.random.default_rng(0)
    exact = pd.DataFrame(rng.normal(50, 10, size=(1_000, 20))).add_prefix("v")
    clean = exact.round(4)
    holed = clean.mask(rng.random(clean.shape) < 0.1)
    commas = {"sep": ";", "decimal": ","}
    return {
        "clean": (clean, {}),
        "17 digits": (exact, {}),
        "a tenth of the cells NA": (holed, {}),
        "decimal commas": (clean, commas),
        "decimal commas and NA": (holed, commas),
        "three short columns": (clean.iloc[:, :3].round(1), {}),
        "an ID for each row": (clean.assign(id="S"), {}),
    }


def _write(frame: pd.DataFrame, dialect: dict[str, str], path: Path) -> None:
    header, *rows = frame.to_csv(index=False, na_rep="NA", **dialect).splitlines()
    rows *= round(SIZE / sum(len(row) + 1 for row in rows))
    if "id" in frame:
        rows = [f"{row}{number}" for number, row in enumerate(rows)]
    path.write_text("\n".join([header, *rows, ""]))


def _text_job(name: str, path: Path, dialect: dict[str, str]) -> None:
    theirs = pd.read_csv(path, **dialect).drop(columns="id", errors="ignore")
    np.testing.assert_allclose(cm.read_table(path), theirs, rtol=1e-13)
    ours, peer = best_times(lambda: cm.read_table(path), lambda: pd.read_csv(path, **dialect))
    report(f"Read 50 MB: {name}", ours, "its time over pandas'", ours / peer, at_most=3)
    setup = "import pandas as pd; cm.read_table"
    ours = extra_memory(setup, f"table = cm.read_table({str(path)!r})")
    peer = extra_memory(setup, f"frame = pd.read_csv({str(path)!r}, **{dialect!r})")
    report("The same", f"{ours / 1e6:.0f} MB", "its memory over pandas'", ours / peer, at_most=2)


def run() -> None:
    with suppress(pd.errors.OptionError):  # an older pandas has only one
        pd.set_option("mode.max_threads", 1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        for name, (frame, dialect) in _texts().items():
            _write(frame, dialect, path)
            _text_job(name, path, dialect)
        book, frame = Path(folder, "data.xlsx"), pd.concat([_texts()["clean"][0]] * 10)
        frame.to_excel(book, index=False)
        np.testing.assert_array_equal(cm.read_table(book), frame)
        compare(
            "Read a workbook of 10,000 rows and 20 columns",
            lambda: cm.read_table(book),
            "pandas with openpyxl",
            lambda: pd.read_excel(book, engine="openpyxl"),
        )
