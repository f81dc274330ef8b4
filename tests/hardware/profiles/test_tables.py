import tomllib
from typing import Annotated

import pytest

import rydparity as rp
from rydparity.common import reading
from rydparity.hardware.profiles.tables import Column, Columns, Rows, TableFiles, tables_from

CURVE = Columns(
    Column("time_ns", low=0, rising=True, also={"time_us": 1e3}),
    Column("light"),
    Column("weight", default=1.0),
)
ROWS = ((0.0, 0.5, 1.0), (1500.0, 0.125, 2.0))


class Section(reading.Schema):
    note: str = ""
    curve: Annotated[Rows, CURVE] | None = None


def read(value, folder=None):
    with tables_from(folder and TableFiles(folder)):
        return reading.validate_document(Section, {"curve": value}).curve


@pytest.mark.parametrize(
    "value",
    [
        "time_ns,light,weight\n0,0.5,\n1500,0.125,2\n",
        "Scope trace\n\nWeight;Time (µs);Light\n1;0;0,5\n2;1,5;0,125\n",
        "# time_us light weight\n0 5e-1 1\n1.5 0.125 2\n",
        ",time_ns,light,weight\n0,0,0.5,1\n1,1500,0.125,2\n",
        [[0, 0.5, 1], [1500, 0.125, 2]],
    ],
)
def test_a_table_is_read_however_it_is_saved(value):
    assert read(value) == ROWS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_ns,light\n0,1\n5,nan\n", "line 3: light must be a finite number"),
        ("time_ns,light\n0,1\n5,\n", "line 3: light is missing"),
        ("time_ns,light\n0,1\n5,1\n5,1\n", "line 4: time_ns must rise"),
        ("time_ns,light\n-1,1\n5,1\n", "line 2: time_ns must be from 0"),
        ("time_ns,light\n0,1\n5,0,5\n7,1\n", "line 3: it has more cells"),
        ("time_ms,light\n0,1\n5,1\n", "line 1: no column is headed time_ns or time_us"),
        ("0,1\n5,1\n", "line 1: a header above it must give the units"),
        ("time_ns,light\n0,1\n", "the table has 1 rows"),
    ],
)
def test_a_faulty_table_is_refused_with_its_file_and_line(tmp_path, text, cause):
    (tmp_path / "curve.csv").write_text(text)
    with pytest.raises(rp.InputError, match=f"curve.csv: {cause}"):
        read("curve.csv", tmp_path)


def test_a_column_that_is_not_read_is_named():
    with pytest.warns(UserWarning, match="'wieght' is not read"):
        read("time_ns,light,wieght\n0,1,2\n5,1,2\n")


def test_the_embedded_text_needs_no_file(tmp_path):
    (tmp_path / "curve.csv").write_text("time_us;light;weight\n0;0,5;\n1,5;0,125;2\n")
    text = '# kept\nnote = "curve.csv"\ncurve = "curve.csv"\n'
    with tables_from(files := TableFiles(tmp_path)):
        section = reading.validate_document(Section, tomllib.loads(text))
    embedded = files.embed(text)
    assert embedded.startswith("# kept") and section.curve == ROWS
    assert reading.validate_document(Section, tomllib.loads(embedded)) == section
    assert reading.validate_document(Section, section.model_dump(mode="json")) == section
    with pytest.raises(rp.InputError, match="must hold the table itself"):
        read("curve.csv")
