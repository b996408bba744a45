"""What a reader assumed or left out. Notes that say the same are told once."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

_MOST_FILES = 4


@dataclass(frozen=True)
class Alike:
    """How a note about one thing, such as a column, joins the same note about others.

    Attributes:
        subject: The thing that this note is about, as it is to be listed.
        together: The note for several things, with `{}` in place of their list.
        most: The rest of a longer list is only counted.
    """

    subject: str
    together: str
    most: int = 24


@dataclass
class _Note:
    alone: str
    alike: Alike | None
    # Dictionaries, as sets that keep their order.
    files: dict[str, None] = field(default_factory=dict)
    subjects: dict[str, None] = field(default_factory=dict)

    def __str__(self) -> str:
        text = self.alone
        if self.alike and len(self.subjects) > 1:
            text = self.alike.together.replace("{}", _joined(self.subjects, self.alike.most), 1)
        return f"{_joined(self.files, _MOST_FILES, ' files')}: {text}"


class Notes:
    """Iterate to get the sentences, each with the files that it is about in front."""

    def __init__(self) -> None:
        self._notes: dict[str, _Note] = {}

    def add(self, file: str, text: str, alike: Alike | None = None) -> None:
        note = self._note(text, alike)
        note.files[file] = None
        if alike:
            note.subjects[alike.subject] = None

    def update(self, other: "Notes") -> None:
        for theirs in other._notes.values():
            note = self._note(theirs.alone, theirs.alike)
            note.files |= theirs.files
            note.subjects |= theirs.subjects

    def __iter__(self) -> Iterator[str]:
        return map(str, self._notes.values())

    def _note(self, text: str, alike: Alike | None) -> _Note:
        key = alike.together if alike else text
        if key not in self._notes:
            self._notes[key] = _Note(text, alike)
        return self._notes[key]


def _joined(names: Iterable[str], most: int, noun: str = "") -> str:
    names = list(names)
    if len(names) > most + 1:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more{noun}"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
