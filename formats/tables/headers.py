"""What a column's header says: its name, its unit and its role, such as x or value."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from ..errors import quoted
from ..export import unguarded

# The usual names of each role, as `plain` spells them. An earlier group beats a later one, so that
# "x" is preferred to "distance" and "sensor" to "id" where a file has both.
USUAL_NAMES: dict[str, tuple[str, ...]] = {
    "x": (
        "x, x position, position x, pos x, x pos, x coordinate, x coord, coordinate x, easting",
        "position, pos, distance, dist, chainage, abscissa, abscisse, abstand, posicion, "
        "posizione, distancia, east, rechtswert",
        "location, station, stationing, sta, longitudinal, along, length, ort, weg",
        "long, offset",
    ),
    "y": (
        "y, y position, position y, pos y, y pos, y coordinate, y coord, coordinate y, northing, "
        "north, ordonnee, hochwert",
    ),
    # The first words of the headers of a second or a third coordinate.
    "further": (
        "offset, transverse, transversal, trans, lateral, across, querabstand",
        "z, height, elevation, elev, altitude, hohe, hoehe, hauteur",
    ),
    "value": ("value, values, val, reading, measurement, valeur, mesure, wert, messwert, valor",),
    "sensor": (
        "sensor, sensors, sensor id, sensor name, sensor no, capteur, sensore, messstelle",
        "gauge, gage, gauge id, gage id, probe, channel, device, device id, kanal",
        "name, label, tag, id, point",
        "point id, point name, point no, point number, target id, target name, prism, prism id, "
        "entity id, probe id, gauge no, gage no, channel id, channel no, sensor number",
    ),
    "time": (
        "time, timestamp, time stamp, datetime, date time, date and time, zeit, zeitstempel, "
        "uhrzeit, heure, horodatage, date heure, temps, hora, elapsed, elapsed time, epoch",
        "t, ts",
    ),
    "date": ("date, datum, day, fecha, jour",),
    "counter": ("record, index, no, nr, n, number, row, id, point, unnamed 0, lfd nr, array, ",),
}

SUMMARIES = {
    *("total", "totals", "sum", "mean", "average", "count", "summe", "gesamt", "moyenne"),
    *("avg", "median", "min", "max", "minimum", "maximum", "std", "stdev", "mittel", "mittelwert"),
}
LENGTHS = {"mm": 0.001, "cm": 0.01, "m": 1.0, "km": 1000.0, "in": 0.0254, "ft": 0.3048}
DURATIONS = {"ms": 0.001, "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_COMMON_UNITS = "|".join([*LENGTHS, *DURATIONS, "[µμu]m|[mµμ]?V|[kMG]?Pa|kN|°[CF]|%|ppm|UTC"])
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_UNIT_SPELLINGS = (
    # Strain(1) is a logger's first channel, and not a strain in units of 1.
    re.compile(r"(.*?)\s*[(\[](?![\d, ]+[)\]])(?:in )?(.+)[)\]]"),
    re.compile(rf"(.+?)(?: in | en |\s*/\s*|, |_| )({_COMMON_UNITS})"),
    re.compile(r"(.+?) / (\S+)"),
)


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    name: str
    unit: str | None

    def __str__(self) -> str:
        return f"{self.index + 1} ({quoted(self.header)})" if self.header else str(self.index + 1)


def column(index: int, cell: str, unit: str = "") -> Column:
    """`unit` is the cell under the header, in a file that has a row of units."""
    header = unguarded(" ".join(cell.translate(_WIDE_BRACKETS).split()))
    for spelling in _UNIT_SPELLINGS if len(header) < 200 else ():
        if found := spelling.fullmatch(header):
            return Column(index, header, found[1] or header, found[2].strip())
    return Column(index, header, header, unit.strip("()[] -") or None)


def is_unit(cell: str) -> bool:
    return re.fullmatch(rf"{_COMMON_UNITS}|-|\(.*\)|\[.*\]", cell) is not None


def plain(text: str) -> str:
    """Lower-case words without accents or punctuation, so `Sensor_ID` matches `sensorId`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKD", text))
    letters = "".join(char for char in spaced if not unicodedata.combining(char))
    return " ".join(re.findall(r"[^\W_]+", letters.casefold()))


def usual_names(role: str, others: Iterable[str] = ()) -> list[set[str]]:
    """The role's names, best group first."""
    groups = [set(group.split(", ")) for group in USUAL_NAMES.get(role, (plain(role),))]
    return [*groups, set(map(plain, others))]
