"""The CSV reader of the globe example."""

import runpy
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "docs" / "examples" / "globe.py"
read_csv = runpy.run_path(str(SCRIPT))["read_csv"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("lat,lon,time,wind\n1.5,350,2.5,7.25\n0,0,3,NA\n", "utf-8-sig"),
        (
            "Böen\r\n\r\nLon (°);Latitude;Time;v\r\n350;1,5;2,5;7,25\r\n;;;\r\n",
            "cp1252",
        ),
        ("lat\tlon\tdate\tv\n1.5\t350\t1970-01-03T14:00+02:00\t7.25\n", "utf-16"),
    ],
)
def test_files_are_read_as_people_save_them(tmp_path, text, encoding):
    (path := tmp_path / "data.csv").write_bytes(text.encode(encoding))
    pos, values = read_csv(path, None)
    assert (pos.tolist(), values.tolist()) == ([[1.5], [350], [2.5]], [7.25])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon,time,v\n1,2,04/08/2016,3\n", "line 2.*04/08/2016"),
        ("lat;lon;time;v\n1,5;2;3;1.234\n", "decimal mark"),
        ("lat,lon,time,v,w\n1,2,3,4,5\n", "--value"),
    ],
)
def test_ambiguous_files_are_refused(tmp_path, text, message):
    (path := tmp_path / "data.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_csv(path, None)
