"""The public data files as (x, curves), read with NumPy alone."""

import csv
import io

import numpy as np


def load(folder, name):
    def by_column(table):
        return table[:, 0], table[:, 1:].T

    def table(file, skip, separator=",", encoding="latin-1"):
        text = (folder / file).read_text(encoding)
        text = text.replace(",", ".") if separator == ";" else text
        return np.genfromtxt(io.StringIO(text), delimiter=separator, skip_header=skip)

    if name == "tecator":
        return np.linspace(0, 1, 100), table("tecator.csv", 1)[:, 1:101]
    if name == "grunfeld":
        return np.arange(1935.0, 1955), table("grunfeld.csv", 1)[:, 0].reshape(11, 20)
    if name == "bioscreen":
        return np.arange(73.0), table("bioscreen_growth.csv", 3, encoding="utf-16")[:, 1:].T
    if name == "life":
        rows = list(csv.reader((folder / "life_expectancy.csv").read_text("utf-8-sig").splitlines()))
        years, *curves = np.array([[cell or "nan" for cell in row[4:61]] for row in rows], float)
        return years, np.array(curves)
    if name == "theoph":
        return tuple(table("Theoph.csv", 1)[:, 3:].T.reshape(2, 12, 11))
    files = {
        "solar": ("ASTMG173.csv", 2),
        "weather": ("canadian_weather.csv", 1),
        "cie": ("CIE_xyz_1931_2deg.csv", 1),
        "gistemp": ("GLB.Ts+dSST.csv", 2),
        "avantes": ("avantes_decimal_comma.ttt", 7, ";"),
    }
    return by_column(table(*files[name]))
