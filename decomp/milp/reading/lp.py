"""Read the LP format of CPLEX, as other solvers and people write it too."""

import math
import re
from collections.abc import Callable
from pathlib import Path

from decomp.milp.reading.draft import Draft, Indicator, OrderedSet
from decomp.milp.reading.remarks import Refusal, quoted
from decomp.milp.reading.text import numbered_lines

_SECTIONS = {
    "objective": r"(?:max|min)(?:imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.?|st\.?|lazy\s+constraints(?: \d\s*$)?|user\s+cuts",
    "bounds": r"bounds?",
    "unsupported": r"general\s+constraints?|gencons|pwl(?:obj)?|scenario",
    "integers": r"gen(?:erals?)?|integers?",
    "binaries": r"bin(?:ary|aries)?",
    "semicontinuous": r"semi(?:s|-continuous)?",
    "sets": r"sos[12]?",
    "end": r"end",
}
_KEYWORDS = "|".join(f"(?P<{section}>{words})" for section, words in _SECTIONS.items())
_HEADING = re.compile(rf"\s*+(?=[beglimpsu])(?:{_KEYWORDS})(?![^\s:])", re.IGNORECASE)

# Groups are atomic instead of possessive, which Python matches wrongly before 3.11.5.
_NUMBER = r"(?>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
# Gurobi writes indices in square brackets, which elsewhere enclose quadratic terms.
_NAME = r"[^\s\d+\-*/^<>=:\[\].,;](?>(?:[^\s+\-*^<>=:\[\]]++|\[[^\s\]]*+\])*)"
_LIMIT = rf"[+-]?\s*+(?:{_NUMBER}|(?i:inf(?:inity)?)\b)"
_COMPARISON = r"<=|=<|>=|=>|==|[<>=]"
# Signs, a number and a name; or else the rest of the text, which is not understood.
_TERM = re.compile(rf"(?=\S)([+\-\s]*+)(?:({_NUMBER})(?:\s*+\*?\s*+({_NAME}))?|({_NAME}))|(\S.*)")
_SIDES = re.compile(r"([<>=][<>=]?)")
_LABEL = re.compile(r"(?<!\S)((?>(?:[^\s:\[]++|\[[^\s\]]*+\])+))\s*+:")
_BOUND = re.compile(
    rf"\s*+(?:({_LIMIT})\s*+({_COMPARISON})\s*+)?({_NAME})"
    rf"(?:\s*+({_COMPARISON})\s*+({_LIMIT})|\s++((?i:free))\b)?\s*+"
)
_CONSTANT = re.compile(rf"\s*+(?>(?:{_LIMIT}\s*+)+)")
_PLAIN_NUMBER = re.compile(rf"\s*+[+-]?{_NUMBER}\s*+")
_SIGNED_NUMBERS = re.compile(r"[0-9.eE+-]++(?: [+-][0-9.eE+-]++)*")
_CONDITION = re.compile(rf"\s*+({_NAME})\s*+==?\s*+([01])\s*+")
_SET_PART = re.compile(rf"(?:([^\s:]++)\s*+:\s*+)?[Ss](\d)\s*+::|({_NAME})\s*+:\s*+(\S++)|(\S++)")
_SENSES = {"<": "<", "<=": "<", "=<": "<", ">": ">", ">=": ">", "=>": ">", "=": "=", "==": "="}
_MIRRORED = {"<": ">", ">": "<", "=": "="}


def read_lp(path: Path) -> Draft:
    return _Reader(path).read()


def _split_at_labels(line: str) -> list[str]:
    """The text before any label, and then each label and its text."""
    label, _, rest = line.partition(":")
    if ":" not in rest and "[" not in label and len(words := label.split()) == 1:
        return ["", words[0], rest]
    return _LABEL.split(line)


class _Reader:
    """Lines are gathered in ``pending`` until the next one shows that a statement is whole."""

    def __init__(self, path: Path) -> None:
        self.draft = Draft(path)
        self.remarks, self.lines = self.draft.remarks, numbered_lines(path)
        self.section, self.label, self.compared = "", "", False
        self.pending: list[str] = []
        self.labels: set[str] = set()
        self.binaries: list[int] = []
        self.readers: dict[str, Callable[[str], None]] = {
            "": self._stray,
            "objective": self._objective,
            "rows": self._row,
            "bounds": self._bounds,
            "integers": self._types,
            "binaries": self._types,
            "semicontinuous": self._types,
            "sets": self._ordered_sets,
            "end": self._stray,
        }

    def read(self) -> Draft:
        for number, line in self.lines:
            if "\\" in line:
                line = line.partition("\\")[0]
            # Pyomo gives each term a line, so this is most of the lines of its files.
            if line[:1] in ("+", "-") and self.pending and self._is_open_sum(line):
                self.pending.append(line.rstrip())
                continue
            while (heading := _HEADING.match(line)) and self._is_heading(heading):
                self._flush()
                self.remarks.line = number
                line = self._begin_section(heading)
            if ":" in line and self.section in ("objective", "rows"):
                line, *labelled = _split_at_labels(line)
                self._gather(number, line)
                for at in range(0, len(labelled), 2):
                    self._flush()
                    self.label, self.remarks.line = labelled[at], number
                    self._gather(number, labelled[at + 1])
            else:
                self._gather(number, line)
        self._flush()
        if self.section != "end":
            raise self.remarks.refusal("the file ends without End; is it a whole LP file?")
        self._check_names()
        lower, upper = self.draft.lower, self.draft.upper
        for column in self.binaries:
            lower[column] = lower[column] if lower[column] > 0 else 0.0
            upper[column] = upper[column] if upper[column] < 1 else 1.0
        return self.draft

    def _check_names(self) -> None:
        """Names may hold punctuation, so algebra that the format lacks would pass for a name."""
        self.remarks.line = 0
        for name in self.draft.columns:
            if name.count("(") != name.count(")"):
                raise self.remarks.refusal(
                    f"parentheses around terms are not supported: {quoted(name)}"
                )
            stem = name.partition("/")[0].strip("(),;")
            if stem != name and stem in self.draft.columns:
                message = "{} is read as the name of another variable than {}"
                self.remarks.doubt(message, quoted(name), quoted(stem))

    def _is_open_sum(self, line: str) -> bool:
        """Whether an expression is under way, and the line neither ends it nor has a label."""
        if self.compared or self.section not in ("objective", "rows"):
            return False
        return not ("=" in line or "<" in line or ">" in line or ":" in line)

    def _is_heading(self, heading: re.Match[str]) -> bool:
        """Rows and variables may be named like sections."""
        section, line = heading.lastgroup, heading.string
        word, rest = heading[0].strip(), line[heading.end() :].strip()
        if section == "objective":
            return not self.section or (not rest and word not in self.draft.columns)
        if rest.startswith(":"):
            return rest == ":" and " " in word
        if rest.startswith(("<", ">", "=")) or rest.lower() == "free":
            return False
        if rest.startswith(("+", "-")) and section != "bounds":
            return section == "rows" and self.section == "objective"
        if self.pending and self.pending[-1][-1] in "+-<>=*":
            return False
        if word not in self.draft.columns:
            return True
        if line[0].isspace():
            return False
        if self.section in ("integers", "binaries") and section in ("integers", "binaries"):
            # PuLP does not indent the names in these lists.
            self.remarks.doubt("{} is taken for the variable, not for a section", quoted(word))
            return False
        return True

    def _begin_section(self, heading: re.Match[str]) -> str:
        """Returns the rest of the line."""
        word, rest = heading[0].strip(), heading.string[heading.end() :]
        if heading.lastgroup == "unsupported":
            raise self.remarks.refusal(f"the section {quoted(word)} is not supported")
        if heading.lastgroup == "objective":
            if self.section or rest.strip().lower().startswith("multi-objective"):
                raise self.remarks.refusal("multiple objectives are not supported")
            self.draft.maximize = word.lower().startswith("max")
        self.section = heading.lastgroup or ""
        return rest.lstrip().removeprefix(":")

    def _gather(self, number: int, line: str) -> None:
        if not (line := line.strip()):
            return
        if self.pending and not self._is_continued_by(line):
            self._flush()
        if not (self.pending or self.label):
            self.remarks.line = number
        self.pending.append(line)
        self.compared = self.compared or "=" in line or "<" in line or ">" in line

    def _is_continued_by(self, line: str) -> bool:
        if self.section == "objective" or (self.section == "rows" and not self.compared):
            return True
        if self.pending[-1][-1] in "+-<>=*:" or line[0] in "<>=:" or line.startswith("->"):
            return True
        if self.section != "rows":
            return False
        last = self.pending[-1]
        if line[0] in "+-" and not (_SIDES.search(last) or _CONSTANT.fullmatch(last)):
            return True
        # A sign may as well begin a row without a name, but only after a constant side.
        sides = _SIDES.split(" ".join(self.pending).rpartition("->")[2])
        return len(sides) == 1 or (line[0] in "+-" and not _CONSTANT.fullmatch(sides[-1]))

    def _flush(self) -> None:
        if self.pending or self.label:
            self.readers[self.section](" ".join(self.pending))
        self.pending, self.label, self.compared = [], "", False

    def _stray(self, text: str) -> None:
        if self.section == "end":
            self.remarks.doubt("{} comes after End, and is ignored", quoted(text))
        else:
            raise self.remarks.refusal(
                f"not a model in LP format: {quoted(text)} stands where Minimize or Maximize should"
            )

    def _objective(self, text: str) -> None:
        if self.draft.objective_row is not None:
            raise self.remarks.refusal("a second objective, or a row before Subject To")
        row = self.draft.objective_row = self.draft.add_row(self.label)
        self.draft.offset = self._add_terms(text, row, 1.0)

    def _row(self, text: str) -> None:
        draft = self.draft
        # A row without a name gets the one that HiGHS shows for it.
        name = self.label or f"HiGHS_R{len(draft.row_names) - (draft.objective_row is not None)}"
        if name in self.labels:
            self.remarks.doubt("two rows are named {}", quoted(name))
        self.labels.add(name)
        row = draft.add_row(name)
        if "->" in text:
            text = self._indicator(text, row)
        parts = _SIDES.split(text)
        senses = [_SENSES.get(comparison, "?") for comparison in parts[1::2]]
        if senses in (["<"], [">"], ["="]) and parts[2].strip():
            constant = self._add_terms(parts[0], row, 1.0) + self._add_terms(parts[2], row, -1.0)
            limits = [(senses[0], -constant)]
        elif senses in (["<", "<"], [">", ">"]) and all(map(_CONSTANT.fullmatch, parts[::4])):
            first, constant, last = (self._add_terms(part, row, 1.0) for part in parts[::2])
            limits = [(_MIRRORED[senses[0]], first - constant), (senses[1], last - constant)]
        else:
            raise self.remarks.refusal(
                f"{quoted(text)} is no row: it needs one comparison, or two for a range between "
                "numbers"
            )
        for sense, limit in limits:
            if sense != "<":
                draft.row_lower[row] = limit
            if sense != ">":
                draft.row_upper[row] = limit

    def _indicator(self, text: str, row: int) -> str:
        """Returns the row without its condition."""
        before, _, after = text.partition("->")
        if not (condition := _CONDITION.fullmatch(before)):
            raise self.remarks.refusal(
                "an indicator constraint is supported only as 'variable = 0 or 1 -> row'"
            )
        name, draft = condition[1], self.draft
        column = draft.columns[name] if name in draft.columns else draft.add_column(name)
        draft.indicators.append(Indicator(row, column, int(condition[2])))
        return after

    def _add_terms(self, text: str, row: int, factor: float) -> float:
        """Add an expression times a factor to a row. Returns its constant, times the factor."""
        if _PLAIN_NUMBER.fullmatch(text):
            return float(text) * factor
        if factor == 1 and self._add_plain_terms(text, row):
            return 0.0
        draft, constant, first = self.draft, 0.0, True
        columns, entry_columns, entries = draft.columns, draft.entry_columns, draft.entries
        for signs, number, name, bare_name, rest in _TERM.findall(text):
            if rest or not (signs or first):
                raise self._unreadable(text, rest or f"{number} {name}{bare_name}")
            first, name = False, name or bare_name
            value = float(number) * factor if number else factor
            if "-" in signs and signs.count("-") % 2:
                value = -value
            if not name:
                constant += value
                continue
            column = columns.get(name)
            if column is None:
                if name.lower() in ("inf", "infinity", "nan"):
                    constant += value * draft.number(name)
                    continue
                column = draft.add_column(name)
            entry_columns.append(column)
            entries.append(value)
        draft.entry_rows.fromlist([row] * (len(entries) - len(draft.entry_rows)))
        return constant

    def _add_plain_terms(self, text: str, row: int) -> bool:
        """Add the terms at once, if each is a number and a known variable, as is usual."""
        draft, words = self.draft, text.replace("+ ", "+").replace("- ", "-").split()
        if len(words) % 2 or not _SIGNED_NUMBERS.fullmatch(" ".join(words[::2])):
            return False
        try:
            columns = [*map(draft.columns.__getitem__, words[1::2])]
            numbers = [*map(float, words[::2])]
        except (KeyError, ValueError):
            return False
        draft.entry_rows.fromlist([row] * len(columns))
        draft.entry_columns.fromlist(columns)
        draft.entries.fromlist(numbers)
        return True

    def _unreadable(self, text: str, rest: str) -> Refusal:
        if re.match(rf"[+\-\s]*+\[|\^|\*\s*+{_NAME}", rest):
            return self.remarks.refusal(f"quadratic terms are not supported: {quoted(rest)}")
        return self.remarks.refusal(
            f"expected + or - and a linear term at {quoted(rest)} in {quoted(text)}"
        )

    def _bounds(self, text: str) -> None:
        at = 0
        while at < len(text):
            bound = _BOUND.match(text, at)
            if not bound or not (bound[1] or bound[4] or bound[6]):
                raise self.remarks.refusal(f"{quoted(text)} is no bound on one variable")
            before, leading, name, trailing, after, free = bound.groups()
            limits = {"<": math.inf, ">": -math.inf} if free else {}
            if leading:
                limits[_MIRRORED[_SENSES[leading]]] = float("".join(before.split()))
            if trailing:
                if leading and (_SENSES[leading] != _SENSES[trailing] or "=" in limits):
                    raise self.remarks.refusal(f"the comparisons of {quoted(text)} make no range")
                limits[_SENSES[trailing]] = float("".join(after.split()))
            fixed, at = limits.get("="), bound.end()
            self.draft.set_bounds(name, limits.get(">", fixed), limits.get("<", fixed))

    def _types(self, text: str) -> None:
        draft = self.draft
        for name in text.split():
            if name not in draft.columns and not re.fullmatch(_NAME, name):
                raise self.remarks.refusal(f"{quoted(name)} is no name of a variable")
            column = draft.mentioned(name)
            if self.section == "semicontinuous":
                draft.semicontinuous.add(column)
            else:
                draft.integer[column] = True
            if self.section == "binaries":
                self.binaries.append(column)

    def _ordered_sets(self, text: str) -> None:
        sets = self.draft.ordered_sets
        for label, width, name, weight, rest in _SET_PART.findall(text):
            if rest:
                raise self.remarks.refusal(f"{quoted(rest)} is no part of an SOS constraint")
            if width:
                sets.append(OrderedSet(label or str(len(sets) + 1), int(width), {}))
            else:
                self.draft.add_member(name, weight)
