"""Fuzz a parser: python fuzz/run.py reader|workbook|expression|reference|stream [flags]

Any outcome but a result or one of our own ValueErrors is a finding. Flags go to libFuzzer.
"""

import gc
import gzip
import inspect
import io
import json
import random
import sys
import tempfile
import traceback
import warnings
import zipfile
from pathlib import Path

import atheris
import numpy as np

import corrmax as cm
from corrmax._frontends.shell.expression import parse
from corrmax._io.options import Needs, Options
from corrmax._io.read import parse_table
from corrmax._io.stream import StreamReader, Wanted
from corrmax._io.text import is_ascii
from corrmax._stored.reference_file import checksum, from_json
from corrmax._tables.roles import role_of
from corrmax._tables.table import columns_of
from corrmax._tables.times import time_order

SAVED = sorted((Path(__file__).parents[1] / "tests" / "fixtures").glob("saved-1/*.json"))
FILES = Path(__file__).parents[1] / "tests" / "fixtures" / "files"
XLSB = {
    "xl/workbook.bin": b"\x9c\1\x14" + bytes(8) + b"\1\0\0\0r\0\1\0\0\0s\0\x90\1\0\x9d\1\0",
    "xl/_rels/workbook.bin.rels": b'<R><Relationship Id="r" Target="worksheets/s"/></R>',
}
SEEDS = {
    "workbook": [
        zipfile.ZipFile(FILES / "clean.ods").read("content.xml"),
        b"\x94\1\x10" + bytes(16) + b"\x91\1\0\0\4\0\0\0\0\5\x10" + bytes(16) + b"\x92\1\0",
    ],
    "reader": [
        b"a,b\n1.5,2\n3,NA\n",
        b'Title\n\nid;a;b\np;1,5;"1.200,5"\nq;2;3\nTotal;3,5;4\n',
        b'sep=\t\n"a"\t"b"\n"1"\t1e3\tTRUE\n"2"\t-inf\tfalse\n',
        b"# x y\n1 2\n3 4\n",
        b"Run,12\n\nid,L,,R\n,a,b,a\n,mm,g,s\nLSL,0,0,0\np1,5%,$2,-99\np2,6%,$3\nSD,1,1,1\n",
        b"One\nID,a,b\n1,x,2\n1,y,*\n2,x,1.250\n\nTwo\nID,a,b\n3,y,4,,note\n",
        b"NO,a,b\n" + b"".join(b"%d,%d,99\n" % (i, i % 3) for i in range(8)) + b"Min,0,1\n",
        b"CAL\nn,lo,hi\nc,1,2\n\nt,a,b\n" + b"08:00:00,(1.5),2 g\n08:01:00,3,4 g\n" * 6,
        b"when,Time (s),a\nMon Mar 11 08:00:00 2024,0,1\n2024-03-11T08:01+01,1,12345678901234567\n",
        gzip.compress(b"a,b\n1,2\n"),
        "a,b\r\n1,2\r\n".encode("utf-16"),
    ],
    "expression": [b"-a^2 + exp(`b c`) / (1e3 - sqrt(a))"],
    "reference": [path.read_bytes() for path in SAVED],
    "stream": [
        b'id,a,b,c,g\n"p",1,2e3,NA,x\n1,2\nq,TRUE,5%,-99,-\n# note\ng,b,a\nx,1,2\n',
        b"Title\r\nwhen;a;b;g\r\n;mm;s;\r\n2024-01-01;1,5;1.250;x\r\n2024-01-02;2;3.5;y;z\r\n",
        b"a,b,g\n1 g,(2),3.0\n2 mg,3,2.10\n",
        b'{"a": 1, "b": null, "c": "2", "g": 3}\n{"id": "p", "a": true}\n',
        "a b g\n1 2 é\n".encode("utf-16"),
    ],
}
ODD_VALUES = (None, True, False, 0, 1, -1, 2, 0.5, 10**9, 1e300, 1e-300, "", "inf", [], {})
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
    for name, column in columns_of(table).items():
        role_of(name, column, is_first=False)
    time_order(table[np.arange(len(table)).repeat(1 + 30 // max(len(table), 1))])


def workbook(data: bytes) -> None:
    """A sheet's markup, which is read before calamine sees the file."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in (
            {"content.xml": data} if data[:1] == b"<" else XLSB | {"xl/worksheets/s": data}
        ).items():
            archive.writestr(name, part)
    parse_table(content.getvalue(), "fuzz", Options(), Needs())


def expression(data: bytes) -> None:
    float(parse(data.decode(errors="surrogateescape"), ["a", "b c"])(np.array([2.0, -3.0])))


def reference(data: bytes) -> None:
    """With the checksum made right, so that the changes reach the checks behind it."""
    try:
        document = json.loads(data)
        data = json.dumps(document | {"sha256": checksum(document["model"])}).encode()
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    model = from_json(data, "fuzz.json")
    layout = model.layout
    kinds = {
        name: own[0] for name, own in zip(layout.covariates, layout.levels, strict=True) if own
    }
    with warnings.catch_warnings():  # a file may hold numbers that are possible, but absurd
        warnings.simplefilter("ignore", RuntimeWarning)
        repr(cm.screen(cm.Reference(model), dict.fromkeys(layout.given, 1.5) | kinds))


def change_a_value(data: bytes, most: int, seed: int) -> bytes:
    """In a reference, where nearly any change of a byte would only spoil the JSON."""
    rng = random.Random(seed)
    try:
        parent = (document := json.loads(data))["model"]
    except (ValueError, TypeError, KeyError):
        return data
    while True:
        key = rng.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
        value = parent[key]
        if not (value and isinstance(value, dict | list)) or rng.random() < 0.15:
            break
        parent = value
    resized = [value[1:], value + value[:1], [value]] if isinstance(value, list) else []
    parent[key] = rng.choice([*ODD_VALUES, *3 * resized])
    changed = json.dumps(document).encode()
    return changed if len(changed) <= most else data


class Pieces(io.BytesIO):
    def read1(self, _: int = -1) -> bytes:
        return self.read(7)


def stream(data: bytes) -> None:
    """Text that is ASCII gives the same rows in pieces as at once."""
    wanted = Wanted(["a", "b", "g"], ["c"], {"g": ["x"]}, "when")
    options = SETTINGS[len(data) % len(SETTINGS)][0]
    whole, cut = (
        [line for lines in StreamReader(wanted, options).read(kind(data)) for line in lines]
        for kind in (io.BytesIO, Pieces)
    )
    assert all(line.remark or len(line.values) == len(wanted.names) for line in whole)
    assert repr(whole) == repr(cut) or not is_ascii(data)


def attempt(data: bytes) -> None:
    try:
        globals()[TARGET](data)
    except ValueError as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        if "corrmax" not in last.filename or not (last.line or "").startswith("raise"):
            raise


# One by one, since atheris' import hook does not reach an editable install.
for function in filter(inspect.isfunction, gc.get_objects()):
    if (function.__module__ or "").startswith(
        (
            "corrmax._io",
            "corrmax._tables",
            "corrmax._frontends.shell",
            "corrmax._stored",
        )
    ):
        atheris.instrument_func(function)

TARGET = sys.argv[1]
warnings.simplefilter("error")
warnings.simplefilter("ignore", UserWarning)
with tempfile.TemporaryDirectory() as corpus:
    for index, seed in enumerate(SEEDS[TARGET]):
        Path(corpus, str(index)).write_bytes(seed)
    for path in SAVED if TARGET == "reference" else ():  # in today's format too
        cm.Reference.load(path).save(Path(corpus, path.name))
    mutator = {"custom_mutator": change_a_value} if TARGET == "reference" else {}
    atheris.Setup([sys.argv[0], corpus, *sys.argv[2:]], attempt, **mutator)
    atheris.Fuzz()
