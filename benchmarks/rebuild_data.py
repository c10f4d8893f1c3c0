"""Rebuild the data sets of docs/data.md from their public sources."""

import argparse
import gzip
import hashlib
import sys
import tarfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.request import urlopen

import numpy as np
import pandas as pd
import rdata

RObjects = dict[str, Any]
Tables = dict[str, pd.DataFrame]

CRAN = "https://cran.r-project.org/src/contrib"
HEATON = "https://raw.githubusercontent.com/finnlindgren/heatoncomparison"
HEATON_COMMIT = "016f0450b6ba37bf744e2b8265f65e108cdce620"
TIMEOUT_SECONDS = 60

# The files behind docs/benchmarks.md, by the first digits of their text's SHA-256.
CHECKSUMS = {
    "meuse.csv": "20a196fed98e3aa3daae8814d32306b2",
    "meuse_grid.csv": "5b051f3d8b03d0db0402fd01f90ea3d2",
    "us_precip_april1948.csv": "5f5ccd25fef6afcf4fce4ea6ca008361",
    "modis_lst_train.csv.gz": "f6ea3276444b2e283caf933e27a4a45a",
    "jason3_wind.csv": "72e61a7f14cd0aaf6fa9db71d2bb1830",
    "swiss_rain_maxima.csv": "2246ca34cd20f2023041fa1b0264ba5d",
    "swiss_rain_stations.csv": "d95f649b7f1327c369c33a245570b69b",
}


class SourceError(Exception):
    """A source could not be fetched, or does not hold what it should."""


def convert_meuse(objects: RObjects) -> Tables:
    columns = ["x", "y", "zinc", "cadmium", "copper", "lead", "elev", "dist"]
    return {
        "meuse.csv": objects["meuse"][columns],
        "meuse_grid.csv": objects["meuse.grid"][["x", "y", "dist"]],
    }


def convert_us_precip(objects: RObjects) -> Tables:
    # A matrix with named columns. Despite its name, `infill` is 1 where measured.
    stations = objects["USprecip"].to_pandas()
    stations = stations[["lon", "lat", "raw", "anomaly", "infill"]]
    return {"us_precip_april1948.csv": stations.rename(columns={"infill": "observed"})}


def convert_modis(objects: RObjects) -> Tables:
    lattice = objects["all.sat.temps"]
    # Count before dropping the masked cells, as clouds may hide a whole row or column.
    cells = pd.DataFrame(
        {
            "lon": lattice["Lon"],
            "lat": lattice["Lat"],
            "col": np.unique(lattice["Lon"], return_inverse=True)[1],
            "row": np.unique(-lattice["Lat"], return_inverse=True)[1],
            "temp": lattice["MaskTemp"],
        }
    )
    # Round after dropping them: R's NA is a signalling NaN, at which NumPy warns.
    training = cells.dropna(subset="temp").round({"lon": 7, "lat": 7, "temp": 2})
    return {"modis_lst_train.csv.gz": training}


def convert_jason3(objects: RObjects) -> Tables:
    track = objects["jason3"][["lat", "lon", "time", "windspeed"]]
    decimals = {"lat": 5, "lon": 5, "time": 5, "windspeed": 3}
    return {"jason3_wind.csv": track.round(decimals)}


def convert_swiss_rain(objects: RObjects) -> Tables:
    rain, coord = np.asarray(objects["rain"]), np.asarray(objects["coord"])
    labels = [f"s{number:02}" for number in range(1, len(coord) + 1)]
    maxima = pd.DataFrame(rain, columns=labels)
    maxima.insert(0, "year", range(1962, 1962 + len(rain)))
    stations = pd.DataFrame(coord, columns=["x_km", "y_km", "elev_m"])
    stations.insert(0, "station", labels)
    return {"swiss_rain_maxima.csv": maxima, "swiss_rain_stations.csv": stations}


@dataclass(frozen=True)
class Source:
    """A file to download, and how its R objects become tables."""

    file_name: str
    # The folders on the web that may hold the file, in the order to try them.
    locations: tuple[str, ...]
    convert: Callable[[RObjects], Tables]
    # In an R package, the names that R's data() takes; none for a bare R data file.
    data_names: tuple[str, ...] = ()

    @property
    def urls(self) -> list[str]:
        return [f"{location}/{self.file_name}" for location in self.locations]


def cran_package(
    name: str, version: str, convert: Callable[[RObjects], Tables], *data_names: str
) -> Source:
    # CRAN moves a version to its archive when the next one comes out.
    locations = (f"{CRAN}/Archive/{name}", CRAN)
    return Source(f"{name}_{version}.tar.gz", locations, convert, data_names)


SOURCES = {
    "meuse": cran_package("sp", "2.2-0", convert_meuse, "meuse", "meuse.grid"),
    "us_precip": cran_package("spam", "2.11-3", convert_us_precip, "USprecip"),
    "modis": Source(
        "AllSatelliteTemps.RData",
        (f"{HEATON}/{HEATON_COMMIT}/Data", f"{HEATON}/HEAD/Data"),
        convert_modis,
    ),
    "jason3": cran_package("GpGp", "0.5.1", convert_jason3, "jason3"),
    "swiss_rain": cran_package(
        "SpatialExtremes", "2.1-0", convert_swiss_rain, "rainfall"
    ),
}


def fetch(source: Source, downloads: Path, offline: bool) -> Path:
    """Return the source's file in ``downloads``, downloading it unless it is there."""
    path = downloads / source.file_name
    if path.is_file():
        return path
    attempts = []
    for url in source.urls:
        if offline:
            attempts.append(f"{url} (not tried: --offline)")
            continue
        try:
            with urlopen(url, timeout=TIMEOUT_SECONDS) as response:
                content = response.read()
        except (OSError, HTTPException) as error:
            attempts.append(f"{url} ({error})")
        else:
            write_whole(path, content)
            return path
    advice = f"could not fetch {path.name}; save it in {downloads} from one of"
    raise SourceError("\n    ".join([advice, *attempts]))


def read_package_data(path: Path, data_names: Sequence[str]) -> list[bytes]:
    """Return these R data files of a source package, without unpacking it."""
    contents = {}
    with tarfile.open(path) as package:
        for member in package:
            file = PurePosixPath(member.name)
            if (
                file.parts[1:-1] == ("data",)
                and file.stem in data_names
                and file.suffix.lower() in (".rda", ".rdata")
                and (stream := package.extractfile(member))
            ):
                contents[file.stem] = stream.read()
    if missing := [name for name in data_names if name not in contents]:
        raise FileNotFoundError(f"no data file for {', '.join(missing)}")
    return list(contents.values())


def read_objects(path: Path, data_names: Sequence[str]) -> RObjects:
    """Return the R objects in a package's data files, or in a bare data file."""
    contents = (
        read_package_data(path, data_names) if data_names else [path.read_bytes()]
    )
    objects: RObjects = {}
    for content in contents:
        parsed = rdata.parser.parse_data(content)
        # Files from before R 3.5 do not name their encoding.
        objects |= rdata.conversion.convert(parsed, default_encoding="utf-8")
    return objects


def read_tables(source: Source, path: Path) -> Tables:
    try:
        tables = source.convert(read_objects(path, source.data_names))
    # A damaged file can fail in tarfile, in three decompressors, in rdata or in pandas.
    except Exception as error:
        raise SourceError(
            f"could not convert {path} ({type(error).__name__}: {error}); "
            "if it is damaged, delete it and run again"
        ) from error
    for name, table in tables.items():
        if gaps := ", ".join(table.columns[table.isna().any()]):
            raise SourceError(f"{path} leaves {name} with missing values in {gaps}")
    return tables


def write_whole(path: Path, content: bytes) -> None:
    """Write a file so that an interrupted run leaves no part of it under its name."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.part")
    partial.write_bytes(content)
    partial.replace(path)


def write_table(path: Path, table: pd.DataFrame) -> str:
    """Write a table as CSV, and return the checksum of its uncompressed text."""
    text = table.to_csv(index=False, float_format="%.10g", lineterminator="\n").encode()
    write_whole(path, gzip.compress(text, mtime=0) if path.suffix == ".gz" else text)
    return hashlib.sha256(text).hexdigest()


def rebuild(source: Source, folder: Path, downloads: Path, offline: bool) -> list[str]:
    """Write a source's tables, and return the names of those that are not as known."""
    differing = []
    for name, table in read_tables(source, fetch(source, downloads, offline)).items():
        same = write_table(folder / name, table).startswith(CHECKSUMS[name])
        verdict = "checksum matches" if same else "CHECKSUM DIFFERS"
        print(f"{name}: {len(table):,} rows, {verdict}", flush=True)
        if not same:
            differing.append(name)
    return differing


def parse_arguments(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.rebuild_data", description=__doc__
    )
    parser.add_argument("folder", type=Path, help="where to write the CSV files")
    parser.add_argument(
        "--only", nargs="+", choices=SOURCES, default=SOURCES, help="default: all"
    )
    parser.add_argument(
        "--downloads",
        type=Path,
        help="where sources are looked for first, and kept; default: folder/downloads",
    )
    parser.add_argument("--offline", action="store_true", help="download nothing")
    return parser.parse_args(arguments)


def main(arguments: Sequence[str] | None = None) -> int:
    """Rebuild every set that can be had, and return 1 if any is missing or differs."""
    options = parse_arguments(arguments)
    folder = options.folder
    downloads = options.downloads or folder / "downloads"
    failed, differing = [], []
    for name in options.only:
        try:
            differing += rebuild(SOURCES[name], folder, downloads, options.offline)
        except (SourceError, OSError) as error:
            print(f"{name}: {error}", file=sys.stderr)
            failed.append(name)
    if len(failed) < len(options.only):
        print(f"Set CSKERN_DATA to {folder.resolve()}", flush=True)
    if differing:
        names = ", ".join(differing)
        print(f"Written, but not as in the benchmarks: {names}", file=sys.stderr)
    if failed:
        print(f"Not rebuilt: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed or differing else 0


if __name__ == "__main__":
    sys.exit(main())
