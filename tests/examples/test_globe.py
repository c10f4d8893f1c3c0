"""The CSV reader of the globe example."""

import runpy
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "docs" / "examples" / "globe.py"
read_csv = runpy.run_path(str(SCRIPT))["read_csv"]


@pytest.mark.parametrize(
    ("first", "second"), [("0", "2.5"), ("2016-08-04", "2016-08-06T14:00+02:00")]
)
def test_times_are_numbers_or_dates(tmp_path, first, second):
    (path := tmp_path / "data.csv").write_text(
        f"name,lon,lat,time,value\na,350,1.5,{first},7.25\nb,0,0,{first},NA\n"
        f"c,10,-3,{second},8\n",
        encoding="utf-8-sig",
    )
    pos, values = read_csv(path)
    assert pos.tolist() == [[1.5, -3], [350, 10], [0, 2.5]]
    assert values.tolist() == [7.25, 8]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon,time,value\n1,2,04/08/2016,3\n", "04/08/2016"),
        ('lat,lon,time,value\n1,2,3,"1,234"\n', "1,234"),
        ("lat,lon,time,wind\n1,2,3,4\n", "value"),
    ],
)
def test_ambiguous_files_are_refused(tmp_path, text, message):
    (path := tmp_path / "data.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_csv(path)
