"""Fit and map a field on the globe over time.

A product of a Wendland function along great circles and Askey's function in time is
fitted to the variogram over distance and lag, refined by REML, and kriged onto a map
for the middle of the period.

Without arguments, the data are simulated at 150 stations on 12 days. Or give a CSV file
with columns named `lat`, `lon` and `time`, and one of values (`--value` names it if
there are several). Times are numbers, or dates such as `2016-08-04 13:30`.
"""

import argparse
import codecs
import csv
import io
import re
from datetime import UTC, datetime
from pathlib import Path

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

import cskern as ck

NAMES = ("lat", "latitude"), ("lon", "long", "longitude"), ("time", "date", "datetime")
MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}


def product_model(distance=1000.0, duration=1.0, **kwargs):
    space = ck.Wendland(dim=3, len_scale=distance)
    return ck.sphere.Product(
        ck.sphere.GreatCircle(space, geo_scale=gs.KM_SCALE),
        ck.Askey(dim=1, len_scale=duration),
        **kwargs,
    )


def simulate():
    rng = np.random.default_rng(1)
    stations = np.degrees(np.arcsin(rng.uniform(-1, 1, 150))), rng.uniform(0, 360, 150)
    pos = np.vstack([np.tile(stations, 12), np.arange(12.0).repeat(150)])
    truth = product_model(6000.0, 3.5, var=4.0, nugget=0.1)
    return pos, ck.SRF(truth, mean=10.0, seed=1)(pos)


def find_table(path):
    """Return the names of the columns, the numbered rows below, and the delimiter."""
    data = path.read_bytes()
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only digits and plain names matter, so a legacy code page does no harm.
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    for delimiter in ",;\t|":
        lines = io.StringIO(text, newline=None)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        for row in reader:
            header = [re.split(r"[(\[]", cell)[0].strip().lower() for cell in row]
            if all(set(names) & set(header) for names in NAMES):
                rows = [(reader.line_num, [c.strip() for c in row]) for row in reader]
                return header, [(n, row) for n, row in rows if any(row)], delimiter
    raise ValueError("no line names the columns lat, lon and time")


def as_number(cell, decimal_comma):
    cell = cell.replace("\N{MINUS SIGN}", "-")
    return float(cell.replace(",", ".") if decimal_comma else cell)


def as_days(cell):
    moment = datetime.fromisoformat(cell)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / 86400


def read_csv(path, value):
    """Return positions and values; rows without a value are left out."""
    header, rows, delimiter = find_table(path)
    columns = [next(header.index(n) for n in names if n in header) for names in NAMES]
    others = [name for i, name in enumerate(header) if name and i not in columns]
    chosen = [name for name in others if value is None or name == value.lower()]
    if len(chosen) != 1:
        raise ValueError(f"name one column of values with --value, out of {others}")
    columns.append(header.index(chosen[0]))
    table = []
    for line, row in rows:
        if len(row) <= max(columns[:3]) or any(row[len(header) :]):
            raise ValueError(f"line {line} does not have {len(header)} cells: {row}")
        cells = [(row + [""] * len(header))[column] for column in columns]
        if cells[3].lower() not in MISSING:
            table.append((line, cells))
    if not table:
        raise ValueError("no row has a value")
    dated = re.match(r"\d{4}-\d\d", table[0][1][2])
    numbers = " ".join(" ".join(c[:2] + c[2 + bool(dated) :]) for _, c in table)
    # In 1,234.5 or 1.234,5 one mark groups thousands: such a file is refused.
    decimal_comma = delimiter != "," and "," in numbers
    points = []
    for line, cells in table:
        for column, cell in zip(columns, cells, strict=True):
            try:
                if dated and column == columns[2]:
                    points.append(as_days(cell))
                elif decimal_comma and "." in cell:
                    raise ValueError(cell)
                else:
                    points.append(as_number(cell, decimal_comma))
            except ValueError:
                raise ValueError(
                    f"line {line}: cannot read {header[column]} = {cell!r}. Write "
                    "plain numbers with one kind of decimal mark, and dates as "
                    "2016-08-04 13:30"
                ) from None
    *pos, values = np.reshape(points, (-1, 4)).T
    return np.array(pos), values


def draw(pos, values, estimate, model):
    moment = np.quantile(pos[2], 0.5, method="nearest")
    lat, lon = np.linspace(-90, 90, 91), np.linspace(-180, 180, 181)
    mean, variance = ck.krige.Ordinary(model, pos, values).structured(
        [lat, lon, [moment]]
    )

    figure = plt.figure(figsize=(11, 5.4), layout="constrained")
    grid = figure.add_gridspec(2, 2, width_ratios=(1, 1.25))
    ax = estimate.plot(model, figure.add_subplot(grid[:, 0]))
    ax.set(xlabel="great-circle distance (km)", title="Variogram and REML fit")
    near = abs(pos[2] - moment) < model.lag_support / 4
    sites = np.radians((pos[1, near] + 180) % 360 - 180), np.radians(pos[0, near])
    maps = (mean, "Kriged field", "viridis"), (variance**0.5, "Standard error", "magma")
    for row, (field, title, colours) in enumerate(maps):
        ax = figure.add_subplot(grid[row, 1], projection="mollweide")
        image = ax.pcolormesh(
            np.radians(lon),
            np.radians(lat),
            field[..., 0],
            cmap=colours,
            shading="gouraud",
        )
        ax.plot(*sites, "w.", markersize=2)
        ax.set(title=f"{title} at time {moment:.6g}", xticks=[], yticks=[])
        figure.colorbar(image, shrink=0.8)
    figure.savefig("globe.png", dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("csv", nargs="?", type=Path, help="lat, lon, time and values")
    parser.add_argument("--value", help="the name of the column of values")
    options = parser.parse_args()
    try:
        pos, values = (
            read_csv(options.csv, options.value) if options.csv else simulate()
        )
        estimate = ck.sphere.vario_estimate(pos, values, geo_scale=gs.KM_SCALE)
        model = product_model()
        model.fit_variogram(estimate)
        print(
            ck.fit_likelihood(
                model, pos, values, init_guess="current", max_neighbours=250
            )
        )
    except (OSError, ValueError, csv.Error) as error:
        parser.exit(1, f"{options.csv}: {error}\n")
    draw(pos, values, estimate, model)


if __name__ == "__main__":
    main()
