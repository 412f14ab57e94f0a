"""Fuzz the table reader or the expression parser: python fuzz/run.py reader|expression [flags]

Any outcome but a result or one of our own ValueErrors is a finding. Flags go to libFuzzer.
"""

import gc
import gzip
import inspect
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import atheris
import numpy as np

from corrmax._frontends.shell.expression import parse
from corrmax._tables.reader.options import Needs, Options
from corrmax._tables.reader.read import parse_table

SEEDS = {
    "reader": [
        b"a,b\n1.5,2\n3,NA\n",
        b'Title\n\nid;a;b\np;1,5;"1.200,5"\nq;2;3\nTotal;3,5;4\n',
        b'sep=\t\n"a"\t"b"\n"1"\t1e3\tTRUE\n"2"\t-inf\tfalse\n',
        b"# x y\n1 2\n3 4\n",
        b"Run,12\n\nid,L,,R\n,a,b,a\n,mm,g,s\nLSL,0,0,0\np1,5%,$2,-99\np2,6%,$3\nSD,1,1,1\n",
        b"One\nID,a,b\n1,x,2\n1,y,*\n2,x,1.250\n\nTwo\nID,a,b\n3,y,4,,note\n",
        b"NO,a,b\n" + b"".join(b"%d,%d,99\n" % (i, i % 3) for i in range(8)) + b"Min,0,1\n",
        gzip.compress(b"a,b\n1,2\n"),
        "a,b\r\n1,2\r\n".encode("utf-16"),
    ],
    "expression": [b"-a^2 + exp(`b c`) / (1e3 - sqrt(a))"],
}
SETTINGS = [
    *[(Options(), Needs())] * 3,
    (Options(transpose=True), Needs(lenient=True)),
    (Options(long=("a", "b")), Needs()),
    (Options(missing=((None, "-99"), (None, "x")), skip_rows=((2, 2),)), Needs(["a"], True)),
    (Options(header_row=0, decimal=","), Needs(["x1"], is_second_file=True)),
    (Options(header_row=2, id_column=False, keep_rows=((3, 4),)), Needs(["table"])),
]


def reader(data: bytes) -> None:
    options, needs = SETTINGS[len(data) % len(SETTINGS)]
    table = parse_table(data, "fuzz.csv", options, needs)
    assert {len(column) for column in table.to_dict().values()} <= {len(table)}
    repr(table), repr(table.reading)


def expression(data: bytes) -> None:
    float(parse(data.decode(errors="surrogateescape"), ["a", "b c"])(np.array([2.0, -3.0])))


def attempt(data: bytes) -> None:
    try:
        {"reader": reader, "expression": expression}[TARGET](data)
    except ValueError as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        if "corrmax" not in last.filename or not (last.line or "").startswith("raise"):
            raise


# One by one, since atheris' import hook does not reach an editable install.
for function in filter(inspect.isfunction, gc.get_objects()):
    if (function.__module__ or "").startswith(
        ("corrmax._tables.reader", "corrmax._tables", "corrmax._frontends.shell")
    ):
        atheris.instrument_func(function)

TARGET = sys.argv[1]
warnings.simplefilter("error")
warnings.simplefilter("ignore", UserWarning)
with tempfile.TemporaryDirectory() as corpus:
    for index, seed in enumerate(SEEDS[TARGET]):
        Path(corpus, str(index)).write_bytes(seed)
    atheris.Setup([sys.argv[0], corpus, *sys.argv[2:]], attempt)
    atheris.Fuzz()
