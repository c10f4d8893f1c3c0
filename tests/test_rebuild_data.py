"""The script that rebuilds the data sets, on small R files with made-up values."""

import gzip
import hashlib
import io
import tarfile
from dataclasses import replace
from http.client import IncompleteRead
from urllib.request import urlopen

import numpy as np
import pandas as pd
import pytest
import rdata
import xarray as xr
from rdata.conversion import to_r
from rdata.missing import R_FLOAT_NA as NA

from benchmarks import rebuild_data
from benchmarks.rebuild_data import CHECKSUMS, SOURCES, main

MEUSE = pd.DataFrame(
    {
        "x": [180001.0, 180002.0],
        "y": [330003.0, 330004.0],
        "cadmium": [1.5, 0.2],
        "copper": [20.0, 21.0],
        "lead": [50.0, 51.0],
        "zinc": [1000.0, 101.0],
        "elev": [7.125, 8.0],
        "dist": [0.00123456, 0.0],
        "om": [NA, 4.0],
        "soil": pd.Categorical(["1", "2"]),
    },
    index=pd.Index(["1", "164"], dtype=object),
)
MEUSE_GRID = pd.DataFrame({"x": [40.0], "y": [80.0], "part.a": [1.0], "dist": [0.5]})
US_PRECIP = xr.DataArray(
    [[-80.25, 30.5, 40, -0.5, 0], [-100.125, 45, 0, 0.00007, 1]],
    coords={"column": ["lon", "lat", "raw", "anomaly", "infill"]},
    dims=["row", "column"],
)
# Three by three cells, of which clouds hide the first column and the middle row.
MODIS = pd.DataFrame(
    {
        "Lon": np.tile([-95.2, -95.123456789, -95.0], 3),
        "Lat": np.repeat([37.987654321, 37.5, 37.0], 3),
        "MaskTemp": [NA, 26.87, 26.89, *[NA] * 5, 0.02 * 13658 - 273.15],
        "TrueTemp": [NA, *range(8)],
    }
)
JASON3 = pd.DataFrame(
    {
        "windspeed": [7.1230000001, -0.1],
        "lon": [359.1234567, 0.5],
        "lat": [-60.7654321, 1.0],
        "time": [300.1234567, 500000.1234321],
    }
)
RAIN = np.array([[20.0, 30.1], [40.2, 50.3], [60.4, 70.5]])
COORD = xr.DataArray(
    [[600.125, 200.5, 500], [700, 250.25, 2500]],
    coords={"column": ["lon", "lat", "alt"]},
    dims=["row", "column"],
)

# For each source, its R data files and their objects.
CONTENTS = {
    "meuse": {
        "sp/data/meuse.rda": {"meuse": MEUSE},
        "sp/data/meuse.grid.rda": {"meuse.grid": MEUSE_GRID},
        "sp/tests/meuse.rda": {"meuse": MEUSE[:1]},
    },
    "us_precip": {"spam/data/USprecip.rda": {"USprecip": US_PRECIP}},
    "modis": {"all.sat.temps": MODIS},
    "jason3": {"GpGp/data/jason3.RData": {"jason3": JASON3}},
    "swiss_rain": {
        "SpatialExtremes/data/rainfall.RData": {"rain": RAIN, "coord": COORD}
    },
}
EXPECTED = {
    "meuse.csv": (
        "x,y,zinc,cadmium,copper,lead,elev,dist\n"
        "180001,330003,1000,1.5,20,50,7.125,0.00123456\n"
        "180002,330004,101,0.2,21,51,8,0\n"
    ),
    "meuse_grid.csv": "x,y,dist\n40,80,0.5\n",
    "us_precip_april1948.csv": (
        "lon,lat,raw,anomaly,observed\n-80.25,30.5,40,-0.5,0\n-100.125,45,0,7e-05,1\n"
    ),
    "modis_lst_train.csv.gz": (
        "lon,lat,col,row,temp\n"
        "-95.1234568,37.9876543,1,0,26.87\n"
        "-95,37.9876543,2,0,26.89\n"
        "-95,37,2,2,0.01\n"
    ),
    "jason3_wind.csv": (
        "lat,lon,time,windspeed\n"
        "-60.76543,359.12346,300.12346,7.123\n"
        "1,0.5,500000.1234,-0.1\n"
    ),
    "swiss_rain_maxima.csv": (
        "year,s01,s02\n1962,20,30.1\n1963,40.2,50.3\n1964,60.4,70.5\n"
    ),
    "swiss_rain_stations.csv": (
        "station,x_km,y_km,elev_m\ns01,600.125,200.5,500\ns02,700,250.25,2500\n"
    ),
}


def r_matrix(array, converter):
    """A matrix with named columns, which rdata reads but does not write by itself."""
    attributes = {
        "dim": np.array(array.shape),
        "dimnames": [None, array["column"].values],
    }
    return to_r.build_r_object(
        rdata.parser.RObjectType.REAL,
        value=array.values.ravel(order="F"),
        attributes=converter.convert_to_r_attributes(attributes),
    )


def write_source(folder, name, contents=None):
    source, contents = SOURCES[name], contents or CONTENTS[name]
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / source.file_name
    constructors = {**to_r.DEFAULT_CLASS_MAP, xr.DataArray: r_matrix}
    options = {"constructor_dict": constructors, "format_version": 2}
    if not source.data_names:
        rdata.write_rda(path, contents, **options)
        return path
    scratch = folder / "member.rda"
    with tarfile.open(path, "w:gz") as package:
        for member, objects in contents.items():
            rdata.write_rda(scratch, objects, compression="bzip2", **options)
            package.add(scratch, member)
    scratch.unlink()
    return path


def read_text(path):
    content = path.read_bytes()
    return (gzip.decompress(content) if path.suffix == ".gz" else content).decode()


def written(folder):
    return {path.name: read_text(path) for path in folder.glob("*.csv*")}


@pytest.fixture(autouse=True)
def requests(monkeypatch):
    """The addresses that the script opens, of which only local files are allowed."""
    opened = []

    def open_local(url, timeout):
        assert url.startswith("file:///")
        opened.append(url)
        return urlopen(url, timeout=timeout)

    monkeypatch.setattr(rebuild_data, "urlopen", open_local)
    return opened


@pytest.fixture(autouse=True)
def _checksums_of_the_small_files(monkeypatch):
    checksums = {
        name: hashlib.sha256(text.encode()).hexdigest()
        for name, text in EXPECTED.items()
    }
    monkeypatch.setattr(rebuild_data, "CHECKSUMS", checksums)


@pytest.fixture
def locations(tmp_path, monkeypatch):
    """Two folders that stand for the places where Jason-3's package may be."""
    folders = tmp_path / "archive", tmp_path / "current"
    uris = tuple(folder.as_uri() for folder in folders)
    monkeypatch.setitem(SOURCES, "jason3", replace(SOURCES["jason3"], locations=uris))
    return folders


def test_converts_every_source_from_a_folder(tmp_path, capsys, requests):
    for name in SOURCES:
        write_source(tmp_path / "saved", name)
    status = main([str(tmp_path / "data"), "--downloads", str(tmp_path / "saved")])
    assert written(tmp_path / "data") == EXPECTED
    assert (status, requests) == (0, [])
    assert capsys.readouterr().out.count("checksum matches") == len(CHECKSUMS)


def test_downloads_from_the_second_place_and_only_once(tmp_path, locations, requests):
    write_source(locations[1], "jason3")
    for _ in range(2):
        assert main([str(tmp_path), "--only", "jason3"]) == 0
    assert requests == SOURCES["jason3"].urls
    assert written(tmp_path) == {"jason3_wind.csv": EXPECTED["jason3_wind.csv"]}


def test_says_what_it_could_not_fetch_and_goes_on(tmp_path, locations, capsys):
    write_source(tmp_path / "downloads", "us_precip")
    assert main([str(tmp_path), "--only", "jason3", "us_precip"]) == 1
    message = capsys.readouterr().err
    assert f"fetch GpGp_0.5.1.tar.gz; save it in {tmp_path / 'downloads'}" in message
    assert all(url in message for url in SOURCES["jason3"].urls)
    assert message.endswith("Not rebuilt: jason3\n")
    assert list(written(tmp_path)) == ["us_precip_april1948.csv"]


def test_offline_lists_the_addresses_and_opens_none(tmp_path, capsys, requests):
    assert main([str(tmp_path), "--offline"]) == 1
    printed = capsys.readouterr()
    assert all(url in printed.err for source in SOURCES.values() for url in source.urls)
    assert (requests, printed.out) == ([], "")


def test_keeps_no_download_that_was_cut_short(tmp_path, locations, monkeypatch, capsys):
    class CutShort(io.BytesIO):
        def read(self):
            raise IncompleteRead(b"part", 100)

    monkeypatch.setattr(rebuild_data, "urlopen", lambda url, timeout: CutShort())
    assert main([str(tmp_path), "--only", "jason3"]) == 1
    assert "100 more expected" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["jason3", "modis"])
def test_names_a_damaged_source(tmp_path, capsys, name):
    path = write_source(tmp_path / "downloads", name)
    path.write_bytes(path.read_bytes()[:100])
    assert main([str(tmp_path), "--only", name]) == 1
    assert f"could not convert {path}" in capsys.readouterr().err
    assert not written(tmp_path)


@pytest.mark.parametrize(
    ("file", "objects", "cause"),
    [
        ("argo.RData", {"jason3": JASON3}, "no data file for jason3"),
        ("jason3.RData", {"argo": JASON3}, "KeyError: 'jason3'"),
        ("jason3.RData", {"jason3": JASON3.drop(columns="time")}, "'time'"),
        ("jason3.RData", {"jason3": JASON3.replace(0.5, np.nan)}, "values in lon"),
    ],
)
def test_names_what_a_source_lacks(tmp_path, capsys, file, objects, cause):
    write_source(tmp_path / "downloads", "jason3", {f"GpGp/data/{file}": objects})
    assert main([str(tmp_path), "--only", "jason3"]) == 1
    assert cause in capsys.readouterr().err
    assert not written(tmp_path)


def test_reports_other_values_than_the_benchmarks_had(tmp_path, capsys):
    contents = {"GpGp/data/jason3.RData": {"jason3": JASON3.replace(0.5, 0.6)}}
    write_source(tmp_path / "downloads", "jason3", contents)
    assert main([str(tmp_path), "--only", "jason3"]) == 1
    assert "not as in the benchmarks: jason3_wind.csv" in capsys.readouterr().err
    assert "1,0.6," in written(tmp_path)["jason3_wind.csv"]


@pytest.mark.parametrize("name", CHECKSUMS)
def test_checksums_are_those_of_the_published_data(data_dir, name):
    if not (data_dir / name).is_file():
        pytest.skip(f"CSKERN_DATA does not hold {name}")
    text = read_text(data_dir / name)
    assert hashlib.sha256(text.encode()).hexdigest().startswith(CHECKSUMS[name])
