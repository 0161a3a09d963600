"""Read the MPS format, with free or fixed fields."""

import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from decomp.milp.reading.draft import Draft, Indicator, OrderedSet
from decomp.milp.reading.remarks import Refusal, quoted
from decomp.milp.reading.text import numbered_lines

_UNSUPPORTED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("PWLOBJ", "PWLNAM", "PWLCON"), "piecewise-linear functions"),
    "CSECTION": "cones",
    "GENCONS": "general constraints",
    "SCENARIOS": "scenarios",
}
_SYNONYMS = {
    **dict.fromkeys(("LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS"), "ROWS"),
    "OBJSENS": "OBJSENSE",
    "SETS": "SOS",
}
_WITH_ARGUMENT = ("OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION")
_SENSE = re.compile(r"(MAX|MIN)(IMI[SZ]E|IMUM)?", re.IGNORECASE)
# PuLP states the sense in a comment alone.
_SENSE_COMMENT = re.compile(r"\*\s*SENSE\s*:\s*(MAX|MIN)", re.IGNORECASE)
_FIXED_FIELDS = ((1, 4), (4, 14), (14, 24), (24, 39), (39, 49), (49, 72))
_BOUNDS_WITHOUT_VALUE = {
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
}


def read_mps(path: Path) -> Draft:
    """Fields are parted by spaces; if that fails, by position, which allows spaces in names."""
    refusals = []
    for split in (str.split, _fixed_fields):
        try:
            return _Reader(path, split).read()
        except Refusal as refusal:
            if not refusal.line:
                raise
            refusals.append(refusal.with_traceback(None))
    raise max(refusals, key=lambda refusal: refusal.line)


def _fixed_fields(line: str) -> list[str]:
    if not line.startswith(" ") or "'MARKER'" in line:
        return line.split()
    if any(line[begin - 1 : begin].strip() for begin, _ in _FIXED_FIELDS):
        # Out of step with the fields, so cutting it up would tear words.
        return line.split()
    return [field for begin, end in _FIXED_FIELDS if (field := line[begin:end].strip())]


class _Reader:
    def __init__(self, path: Path, split: Callable[[str], list[str]]) -> None:
        self.draft = Draft(path)
        self.remarks, self.lines, self.split = self.draft.remarks, numbered_lines(path), split
        self.section, self.ended, self.in_integers = "", False, False
        self.rows: dict[str, int] = {}
        self.kinds: list[str] = []
        self.sets: dict[str, dict[str, dict[int, float]]] = {"RHS": {}, "RANGES": {}}
        self.bound_set = ""
        self.maximize: bool | None = None
        self.objective_name: str | None = None
        self.readers: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._stray,
            "OBJSENSE": self._sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "COLUMNS": self._column,
            "RHS": self._side,
            "RANGES": self._side,
            "BOUNDS": self._bound,
            "SOS": self._ordered_set,
            "INDICATORS": self._indicator,
            "ENDATA": lambda words: None,
            **dict.fromkeys(_UNSUPPORTED, self._unsupported),
        }

    def read(self) -> Draft:
        # Some writers put further sections after ENDATA, so the file is read to its end.
        for words in self._records():
            if not self._begins_section(words):
                self.readers.get(self.section, self._stray)(words)
        if not self.ended:
            raise self.remarks.refusal("the file ends without ENDATA; is it a whole MPS file?")
        self.remarks.line = 0
        self._settle_objective()
        self._settle_rows()
        self._settle_integers()
        self._drop_repeated_entries()
        return self.draft

    def _records(self) -> Iterator[list[str]]:
        """The fields of each line, but for plain entries of COLUMNS, which are taken on the spot.

        Those are most of a large file, and a call for each would double the time.
        """
        draft, rows, split, name, column = self.draft, self.rows, self.split, None, 0
        add_row, add_column = draft.entry_rows.append, draft.entry_columns.append
        add_entry = draft.entries.append
        for number, line in self.lines:
            words = split(line)
            if len(words) in (3, 5) and words[0] == name:
                try:
                    row, entry = rows[words[1]], float(words[2])
                    if len(words) == 5:
                        other_row, other_entry = rows[words[3]], float(words[4])
                        add_row(row)
                        add_column(column)
                        add_entry(entry)
                        row, entry = other_row, other_entry
                except (KeyError, ValueError):
                    pass
                else:
                    add_row(row)
                    add_column(column)
                    add_entry(entry)
                    continue
            self.remarks.line = number
            if "$" in words:
                del words[words.index("$") :]
            if words and words[0][0] == "*" and (line[0] == "*" or words[0] == "*"):
                if stated := _SENSE_COMMENT.match(line):
                    draft.maximize = stated[1].upper() == "MAX"
            elif words:
                yield words
                known = self.section == "COLUMNS" and words[0] in draft.columns
                name, column = (words[0], draft.columns[words[0]]) if known else (None, 0)

    def _begins_section(self, words: list[str]) -> bool:
        """Indentation cannot tell, and rows, columns and sets may be named like sections."""
        keyword = words[0].upper().removesuffix(":")
        keyword = _SYNONYMS.get(keyword, keyword)
        if keyword not in self.readers:
            return False
        if keyword == "NAME" and self.section != "ENDATA" and self.rows:
            return False
        # Gurobi tells how lazy rows are by a number.
        if len(words) > 1 and keyword != "NAME" and (keyword != "ROWS" or self.draft.columns):
            if keyword not in _WITH_ARGUMENT or words[0] in self.draft.columns:
                return False
            if len(words) > 2 and keyword != "CSECTION":
                return False
        self.section, self.ended = keyword, self.ended or keyword == "ENDATA"
        if len(words) > 1 and keyword.startswith("OBJ"):
            self.readers[keyword](words[1:])
        return True

    def _stray(self, words: list[str]) -> None:
        """A title is passed over, unless it seems to state the sense."""
        if _SENSE.fullmatch(words[-1]) and (len(words) == 1 or "SENS" in words[0].upper()):
            self._sense(words[-1:])

    def _unreadable(self, words: list[str]) -> Refusal:
        line = quoted(" ".join(words))
        if len(words) == 1:
            return self.remarks.refusal(f"{line} is no section of an MPS file that is supported")
        return self.remarks.refusal(f"{line} is no line of a {self.section} section")

    def _unsupported(self, words: list[str]) -> None:
        if not (self.section.startswith("Q") and re.fullmatch(r"[+-]?[0.]+", words[-1])):
            raise self.remarks.refusal(
                f"{_UNSUPPORTED[self.section]} ({self.section}) are not supported"
            )

    def _sense(self, words: list[str]) -> None:
        stated = _SENSE.fullmatch(line := " ".join(words))
        if not stated:
            raise self.remarks.refusal(f"OBJSENSE must be MAX or MIN, not {quoted(line)}")
        maximize = stated[1].upper() == "MAX"
        if self.maximize not in (None, maximize):
            raise self.remarks.refusal("OBJSENSE is given as both MAX and MIN")
        self.maximize = maximize

    def _objective_name(self, words: list[str]) -> None:
        self.objective_name = " ".join(words)

    def _row(self, words: list[str]) -> None:
        kind = words[0].upper()
        if kind == "N" and len(words) == 6:
            raise self.remarks.refusal("multiple objectives are not supported")
        if len(words) != 2 or kind not in ("N", "L", "G", "E"):
            raise self._unreadable(words)
        if words[1] in self.rows:
            raise self.remarks.refusal(f"two rows are named {quoted(words[1])}")
        self.rows[words[1]] = self.draft.add_row(words[1])
        self.kinds.append(kind)

    def _pairs(self, words: list[str]) -> Iterator[tuple[int, float]]:
        for at in range(0, len(words), 2):
            value = self.draft.number(words[at + 1])
            if words[at] in self.rows:
                yield self.rows[words[at]], value
            else:
                message = "{} names the row {}, which is not in ROWS; the value is ignored"
                self.remarks.doubt(message, self.section, quoted(words[at]))

    def _column(self, words: list[str]) -> None:
        draft = self.draft
        if len(words) > 2 and words[-2].strip("'\"").upper() == "MARKER":
            marker = words[-1].strip("'\"").upper()
            if marker.startswith("SOS"):
                raise self.remarks.refusal("SOS markers are not supported; use an SOS section")
            if marker in ("INTORG", "INTEND"):
                self.in_integers = marker == "INTORG"
                return
        if len(words) < 3 or len(words) % 2 == 0:
            raise self._unreadable(words)
        column = draft.columns.get(words[0])
        if column is None:
            if not self.rows:
                raise self.remarks.refusal("no ROWS section comes before COLUMNS")
            column = draft.add_column(words[0], self.in_integers)
        for row, value in self._pairs(words[1:]):
            draft.entry_rows.append(row)
            draft.entry_columns.append(column)
            draft.entries.append(value)

    def _side(self, words: list[str]) -> None:
        named = len(words) % 2
        if len(words) < 2:
            raise self._unreadable(words)
        values = self.sets[self.section].setdefault(words[0] if named else "", {})
        for row, value in self._pairs(words[named:]):
            if values.setdefault(row, value) != value:
                name = quoted(self.draft.row_names[row])
                self.remarks.doubt("{} has row {} twice; the first counts", self.section, name)

    def _bound(self, words: list[str]) -> None:
        draft, kind = self.draft, words[0].upper()
        valued = kind in ("UP", "LO", "FX", "LI", "UI", "SC", "SI")
        if not (valued or kind in _BOUNDS_WITHOUT_VALUE) or not 2 + valued <= len(words) <= 4:
            raise self._unreadable(words)
        # The set's name may be missing, and a value may be there that is not needed.
        named = len(words) == 4
        if len(words) == 3 and (not valued or kind == "SC"):
            named = words[2] in draft.columns or (not valued and words[1] not in draft.columns)
        name, bound_set = words[1 + named], words[1] if named else self.bound_set
        if self.bound_set not in ("", bound_set):
            message = "BOUNDS has a further set {}, which is applied too"
            self.remarks.doubt(message, quoted(bound_set))
        self.bound_set = bound_set
        lower: float | None
        upper: float | None
        if valued:
            value = draft.number(words[-1]) if len(words) > 2 + named else math.inf
            lower = value if kind in ("LO", "LI", "FX") else None
            upper = None if kind in ("LO", "LI") else value
        else:
            lower, upper = _BOUNDS_WITHOUT_VALUE[kind]
        if kind in ("SC", "SI"):
            draft.semicontinuous.add(draft.mentioned(name))
            upper = upper or math.inf
        draft.set_bounds(name, lower, upper)
        if kind in ("BV", "LI", "UI", "SI"):
            draft.integer[draft.columns[name]] = True

    def _ordered_set(self, words: list[str]) -> None:
        draft, sets = self.draft, self.draft.ordered_sets
        member = bool(sets) and len(words) == 3 and words[0] == sets[-1].name
        member = words[1] in draft.columns if member else words[0] in draft.columns
        if re.fullmatch(r"S\d", words[0]) and not member:
            name = next((word for word in words[1:] if word != "SOS"), str(len(sets) + 1))
            sets.append(OrderedSet(name, int(words[0][1]), {}))
            return
        fields = " ".join(words).rsplit(":", 1) if ":" in words[-1] else words
        if len(fields) < 2:
            raise self.remarks.refusal(f"the SOS member {quoted(words[0])} needs a weight")
        draft.add_member(fields[-2].split()[-1] if fields[-2].strip() else "", fields[-1])

    def _indicator(self, words: list[str]) -> None:
        if len(words) != 4 or words[0].upper() != "IF" or words[3] not in ("0", "1"):
            raise self._unreadable(words)
        if words[1] not in self.rows:
            raise self.remarks.refusal(f"the indicator's row {quoted(words[1])} is not in ROWS")
        row, column = self.rows[words[1]], self.draft.mentioned(words[2])
        self.draft.indicators.append(Indicator(row, column, int(words[3])))

    def _settle_objective(self) -> None:
        draft, name = self.draft, self.objective_name
        free = [row for row, kind in enumerate(self.kinds) if kind == "N"]
        if name is not None and self.rows.get(name) not in free:
            raise self.remarks.refusal(f"OBJNAME is {quoted(name)}, which is no row of type N")
        draft.objective_row = next(iter(free), None) if name is None else self.rows[name]
        if self.maximize is not None:
            draft.maximize = self.maximize

    def _chosen(self, section: str) -> dict[int, float]:
        """Sets that share a row are alternatives, and others are parts of one."""
        sets = self.sets[section]
        merged = {row: value for values in sets.values() for row, value in values.items()}
        if len(sets) < 2:
            return merged
        if len(merged) == sum(map(len, sets.values())):
            self.remarks.doubt("{} has {} sets, which are all applied", section, len(sets))
            return merged
        first = next(iter(sets))
        self.remarks.doubt("{} has {} sets; only {} is used", section, len(sets), quoted(first))
        return sets[first]

    def _settle_rows(self) -> None:
        draft, sides, ranges = self.draft, self._chosen("RHS"), self._chosen("RANGES")
        for row, kind in enumerate(self.kinds):
            side, width = sides.get(row, 0.0), ranges.get(row)
            if row == draft.objective_row:
                draft.offset -= side
            if kind == "E" and width:
                kind = "G" if width > 0 else "L"
            if kind in "GE":
                draft.row_lower[row] = side
            if kind in "LE":
                draft.row_upper[row] = side
            if width is not None and kind == "G":
                draft.row_upper[row] = side + abs(width)
            if width is not None and kind == "L":
                draft.row_lower[row] = side - abs(width)

    def _settle_integers(self) -> None:
        draft = self.draft
        lower, upper = np.asarray(draft.lower), np.asarray(draft.upper)
        bare = np.flatnonzero(np.array(draft.integer, bool) & np.isnan(lower) & np.isnan(upper))
        if bare.size:
            upper[bare] = 1.0
            message = "integer variables without bounds are taken to be binary: {}, of {} in all"
            self.remarks.doubt(message, quoted(list(draft.columns)[bare[0]]), bare.size)

    def _drop_repeated_entries(self) -> None:
        draft = self.draft
        rows, columns = np.asarray(draft.entry_rows), np.asarray(draft.entry_columns)
        places = columns * np.int64(len(self.kinds)) + rows
        places.sort()
        if (places[1:] != places[:-1]).all():
            return
        repeated = np.ones(rows.size, bool)
        places = columns * np.int64(len(self.kinds)) + rows
        repeated[np.unique(places, return_index=True)[1]] = False
        names = list(draft.columns)
        for entry in np.flatnonzero(repeated).tolist():
            draft.entries[entry] = 0.0
            column, row = quoted(names[columns[entry]]), quoted(draft.row_names[rows[entry]])
            self.remarks.doubt("{} has two entries in row {}; the first counts", column, row)
