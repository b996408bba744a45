"""Which columns hold the positions, and how they become x and y."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from ..errors import quoted
from ..text.notes import Alike
from ..text.positions import Position, lengths, position
from .headers import LENGTHS, Column, plain, usual_names
from .table import Table

Floats = NDArray[np.float64]

NO_COLUMN = "none"
"""As the choice of y, it keeps the points on a line."""

_LATITUDES, _LONGITUDES = {"lat", "latitude"}, {"lon", "long", "lng", "longitude"}
_FLAT, _LEVEL = 0.05, 0.995
"""Points lie in a plane if they leave it by under 5 % of its width. If it is nearly that of two
axes (a cosine of 0.995), those two are kept as they are."""
_EQUATOR_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669438
_NARROW = 0.01  # of the length, below which an offset or a height does not make a surface


def find_angles(table: Table) -> dict[str, Column]:
    """The columns named longitude and latitude, as x and y."""
    roles = {"x": _LONGITUDES, "y": _LATITUDES}
    return {r: c for r, names in roles.items() for c in table.columns if plain(c.name) in names}


def find_x(table: Table, taken: Collection[Column]) -> Column | None:
    free = [column for column in table.columns if column not in taken]
    named = table.named("x", taken)
    if named and plain(named.name) not in ("offset", "long"):
        return named
    angles = [
        c for c in free if plain(c.name) in _LATITUDES | _LONGITUDES and c.unit not in LENGTHS
    ]
    if [plain(c.name) for c in angles if plain(c.name) != "long" or not further(table, [c])]:
        raise table.sheet.error(
            "latitude and longitude are angles; give positions as lengths, in columns x and y. "
            "A survey's are converted with --degrees."
        )
    chainages = [c for c in free if all(_is_chainage(cell) for cell in table.sample(c) or [""])]
    others = [*taken, named] if named and plain(named.name) == "offset" else taken
    return chainages[0] if len(chainages) == 1 else table.starting_with("x", others) or named


def _is_chainage(cell: str) -> bool:
    return bool((found := position(cell)) and found.digits)


def further(table: Table, taken: Collection[Column]) -> list[Column]:
    """The columns that may be another coordinate: those across the member, then the heights."""
    return [
        column
        for names in usual_names("further")
        for column in table.columns
        if column not in taken and column.index in table.outline.figures and table.sample(column)
        if plain(column.name).partition(" ")[0] in names and (column.unit or "m").lower() in LENGTHS
    ]


def check_unread(table: Table, columns: dict[str, Column], chosen: Collection[str]) -> None:
    """Refuse or point out a column that is named as a coordinate, and holds no positions."""
    spell, ranks = table.sheet.options.spell, usual_names("x")
    rank = {name: at for at, names in enumerate(ranks) for name in names}
    across, heights = usual_names("further")[:2]
    for name, one in table.labels:
        first, cells = name.partition(" ")[0], table.sample(one)
        is_y = name in usual_names("y")[0] or first in across
        is_x = not is_y and (name in rank or (len(first) > 3 and rank.get(first, 9) < 2))
        if one in columns.values() or not cells or not (is_x or is_y or first in heights):
            continue
        role = "x" if is_x else "y"
        taken = rank.get(plain(columns["x"].name), 1)
        wanted = rank.get(name, 1) < taken if is_x else is_y and "y" not in columns
        fault = f"{quoted(cells[0])} in column {one} is not a position"
        # "Location" and "Position" may just as well name a place or a side.
        numbered = name not in ("location", "ort") and any(map(str.isdigit, cells[0]))
        if wanted and numbered and not {"x", role} & {*chosen}:
            raise table.sheet.error(
                f"{fault}. Write the column as numbers, or choose the positions with "
                f"{spell('x', 'COLUMN')} and {spell('y', 'COLUMN')}."
            )
        if role not in chosen:
            table.sheet.note(f"{fault}, so that column was not used.")


def like_degrees(axes: Sequence[Floats]) -> bool:
    """Whether x and y span a tiny patch, far from zero and within the range of degrees."""
    sizes = sorted(float(abs(axis).max()) for axis in axes)
    extent = max(float(np.ptp(axis)) for axis in axes)
    return len(axes) == 2 and sizes[0] <= 90 and 0 < extent < 0.5 and 20 * extent < sizes[1] <= 180


def note_angles(table: Table, axes: Sequence[Floats], cure: str) -> None:
    if like_degrees(axes):
        table.sheet.note(
            f"x and y look like longitude and latitude, but were read as lengths. {cure}"
        )


def from_degrees(table: Table, axes: Sequence[Floats]) -> list[Floats]:
    if len(axes) != 2 or abs(axes[0]).max() > 360 or abs(axes[1]).max() > 90:
        raise table.sheet.error(
            "--degrees needs longitude as x and latitude as y. Choose them with --x and --y."
        )
    table.sheet.note("longitude and latitude were turned into metres east (x) and north (y).")
    return east_north(*axes)


def east_north(longitudes: Floats, latitudes: Floats) -> list[Floats]:
    """Metres east and north of the south-west corner, at the scale of WGS 84 in the middle."""
    east, north = np.radians((longitudes - longitudes[0] + 180) % 360), np.radians(latitudes)
    middle = (north.min() + north.max()) / 2
    squeeze = 1 - _ECCENTRICITY_SQUARED * np.sin(middle) ** 2
    radius = _EQUATOR_RADIUS / np.sqrt(squeeze)
    return [
        ((east - east.min()) * radius * np.cos(middle)).round(4),
        ((north - north.min()) * radius * (1 - _ECCENTRICITY_SQUARED) / squeeze).round(4),
    ]


def note_unused(table: Table, columns: dict[str, Column]) -> None:
    taken, along = list(columns.values()), table.sample(columns["x"])
    names = set().union(*usual_names("x"), *usual_names("y"))
    spare = table.spare_numbers(taken)
    unused = further(table, taken) + [c for c in spare if plain(c.name) in names]
    unused += [
        c for c in table.columns if c not in taken and any(map(_is_chainage, table.sample(c)))
    ]
    if spare and not columns.keys() & {"y", "group"} and len(set(along)) < len(along):
        table.sheet.note(
            f"positions repeat, and column {spare[0]} was not used. If it is a surface's y, "
            f"give {table.sheet.options.spell('y', str(spare[0].index + 1))}."
        )
        unused = [column for column in unused if column != spare[0]]
    spell = table.sheet.options.spell
    cure = f"Choose the positions with {spell('x', 'COLUMN')} and {spell('y', 'COLUMN')}."
    for column in dict.fromkeys(unused):
        together = Alike(str(column), f"columns {{}} were not used. {cure}")
        table.sheet.note(f"column {column} was not used. {cure}", together)


def read_positions(
    table: Table, column: Column, cells: Sequence[str], lines: Sequence[int]
) -> tuple[Floats, str | None, str | None]:
    """The numbers, the unit that the file states, and the one that their spelling suggests."""
    read, sheet = table.decimals.reader(column, measured=False), table.sheet
    found: list[Position] = []
    pairs = zip(cells, lines, strict=True)
    if any(map(position, table.sample(column))):
        found = [position(cell) or Position(read(cell, line)) for cell, line in pairs]
    numbers, base = lengths(found) if found else ([read(*pair) for pair in pairs], 0)
    if (missing := np.isnan(numbers)).any():
        fault = "the position is missing. Fill it in, or delete the row."
        raise sheet.error(fault, lines[int(missing.argmax())], str(column))
    header = None if base and column.unit not in ("m", "ft") else column.unit
    units = {one.unit for one in found if one.unit}
    if len(units | ({header} & LENGTHS.keys() if units else set())) > 1:
        raise sheet.error(f"column {column} mixes units of length; give all in one unit.")
    if len(prefixes := {one.prefix for one in found if one.prefix}) > 1:
        raise sheet.error(
            f"column {column} has chainages of different lines ({', '.join(sorted(prefixes))}); "
            "give all along one line, or put each line in a file of its own."
        )
    if base:
        at = next(at for at, one in enumerate(found) if one.digits)
        sheet.note(f"{quoted(cells[at])} in column {column} was read as {numbers[at]:.10g}.")
    return np.array(numbers), next(iter(units), header), {1000: "m", 100: "ft"}.get(base)


def flattened(
    table: Table, columns: Sequence[Column], axes: Sequence[Floats], guessed: bool
) -> list[Floats]:
    """One or two coordinates from up to three. The second is `guessed` if nothing calls it y."""
    sheet, spell = table.sheet, table.sheet.options.spell
    if len(axes) == 1 or (len(axes) == 2 and not guessed):
        return list(axes)
    extents = [float(np.ptp(axis)) for axis in axes]
    used = [
        at
        for at, extent in enumerate(extents)
        if extent > _NARROW * max(extents) or (len(axes) == 2 and not at)
    ]
    # A file with x and y stays a surface, however narrow, unless its points stand above each other.
    used = [0, 1] if not guessed and 2 not in used else used or [0]
    if len(used) == 3:
        return _in_a_plane(table, columns, np.column_stack(axes))
    for at in sorted({*range(len(axes))} - {*used}):
        sheet.note(f"column {columns[at]} hardly varies, and was not used.")
    if len(used) == 2 and (guessed or used != [0, 1]):
        first, second = (columns[at] for at in used)
        sheet.note(
            f"columns {first} and {second} were read as x and y of a surface. For a line, give "
            f"{spell('y', NO_COLUMN)}."
        )
    return [axes[at] for at in used]


def _in_a_plane(table: Table, columns: Sequence[Column], points: Floats) -> list[Floats]:
    centred, spell = points - points.mean(axis=0), table.sheet.options.spell
    directions = np.linalg.eigh(centred.T @ centred)[1]
    thickness, width, length = np.ptp(centred @ directions, axis=0)
    named = ", ".join(map(str, columns))
    if thickness > max(_FLAT * width, 1e-3 * length):
        raise table.sheet.error(
            f"columns {named} are three coordinates, and the points do not lie in one plane. "
            f"Choose two with {spell('x', 'COLUMN')} and {spell('y', 'COLUMN')}, or split the file."
        )
    if width <= 1e-3 * length:
        table.sheet.note(
            f"the points in columns {named} lie on a line; x is the distance along it."
        )
        along = directions[:, 2] * np.sign(directions[abs(directions[:, 2]).argmax(), 2])
        return [(points @ along - (points @ along).min()).round(9)]
    normal = directions[:, 0]
    dropped = 2 - int(abs(normal[::-1]).argmax())
    if abs(normal[dropped]) >= _LEVEL:
        kept = [at for at in range(3) if at != dropped]
        table.sheet.note(f"the points lie in one plane, so column {columns[dropped]} was not used.")
        return [points[:, at] for at in kept]
    # The first axis is level, and the second runs up the slope.
    level = np.array([normal[1], -normal[0], 0.0]) / np.hypot(normal[0], normal[1])
    up = np.cross(normal, level)
    axes = [level * np.sign(level[abs(level).argmax()]), up * np.sign(up[2])]
    table.sheet.note(
        f"the points in columns {named} lie in one plane. In it, x is level and y runs up the "
        "slope, each from the first point that way."
    )
    return [(points @ axis - (points @ axis).min()).round(9) for axis in axes]
