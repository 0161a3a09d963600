"""The ``.dec`` format of GCG, which lists the rows or the variables of each block by name."""

from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from decomp.milp.extension import is_auxiliary
from decomp.milp.matrices import Milp
from decomp.milp.reading.remarks import Remarks, quoted
from decomp.milp.reading.text import numbered_lines

_SETTINGS = ("PRESOLVED", "NBLOCKS", "CONSDEFAULTMASTER", "INCOMPLETE")
_SECTIONS = {
    **{setting: setting for setting in _SETTINGS},
    **dict.fromkeys(("BLOCK", "BLOCKCONS", "BLOCKCONSS"), "BLOCK"),
    **dict.fromkeys(("MASTERCONS", "MASTERCONSS"), "MASTERCONSS"),
    **dict.fromkeys(("BLOCKVAR", "BLOCKVARS"), "BLOCKVARS"),
    **dict.fromkeys(("MASTERVAR", "MASTERVARS", "STATICVAR", "STATICVARS"), "MASTERVARS"),
    **dict.fromkeys(("LINKINGVAR", "LINKINGVARS"), "LINKINGVARS"),
}


def read_dec(path: Path, milp: Milp) -> tuple[dict[str, list[int]], tuple[str, ...]]:
    """The positions of each block's rows by the block's label, and warnings.

    All other rows are linking.
    """
    reader = _Reader(path, milp)
    reader.read()
    reader.check_settings()
    reader.find_rows_by_variables()
    return reader.blocks, reader.remarks.doubts


class _Reader:
    def __init__(self, path: Path, milp: Milp) -> None:
        self.remarks, self.milp = Remarks(path), milp
        self.rows: dict[str, list[int]] = {}
        for row, name in enumerate(milp.row_names):
            self.rows.setdefault(name, []).append(row)
        self.columns = {name: column for column, name in enumerate(milp.names)}
        self.section, self.label = "", ""
        self.settings: dict[str, int] = {}
        self.blocks: dict[str, list[int]] = {}
        self.listed: set[str] = set()
        self.variables: dict[str, list[int]] = {}
        self.shared: list[int] = []

    def read(self) -> None:
        heading = ""
        for word in chain(self._words(), [""]):
            if heading and word.isdecimal():
                self._take_number(word)
                heading = ""
                continue
            # Without a number, BLOCKVARS belongs to the block before it.
            if heading and not (self.section == "BLOCKVARS" and self.label):
                raise self.remarks.refusal(f"{heading} needs a number after it, not {quoted(word)}")
            heading = ""
            is_name = word in self.rows or (self.section.endswith("VARS") and word in self.columns)
            if word.upper() in _SECTIONS and not is_name:
                self.section = _SECTIONS[word.upper()]
                heading = word if self.section in (*_SETTINGS, "BLOCK", "BLOCKVARS") else ""
            elif word:
                self._take(word)

    def _take_number(self, word: str) -> None:
        if self.section in _SETTINGS:
            self.settings[self.section] = int(word)
        else:
            self.label = word
            self.blocks.setdefault(word, [])

    def _words(self) -> Iterator[str]:
        for number, line in numbered_lines(self.remarks.path):
            self.remarks.line, line = number, line.partition("\\")[0].strip()
            # Names in an MPS file with fixed fields may hold spaces.
            words = [line] if line in self.rows or line in self.columns else line.split()
            if self.section or (words and not self._is_title(words)):
                yield from words

    def _is_title(self, words: list[str]) -> bool:
        """Whether a line before the first section is free text, which may begin with "Block"."""
        if words[0].upper() in _SECTIONS:
            rest = (word for word in words[1:] if word.upper() not in _SECTIONS)
            known = (word.isdecimal() or word in self.rows or word in self.columns for word in rest)
            return words[0] not in _SECTIONS and not all(known)
        return not all(word in self.rows for word in words)

    def _take(self, word: str) -> None:
        if self.section.endswith("VARS"):
            if word not in self.columns:
                self.remarks.doubt("the model has no variable {}", quoted(word))
            elif self.section == "BLOCKVARS":
                self.variables.setdefault(self.label, []).append(self.columns[word])
            elif self.section == "LINKINGVARS":
                self.shared.append(self.columns[word])
            return
        if word not in self.rows:
            raise self.remarks.refusal(f"the model has no row {quoted(word)}")
        if word in self.listed:
            raise self.remarks.refusal(f"row {quoted(word)} is listed twice")
        if self.section not in ("BLOCK", "MASTERCONSS"):
            raise self.remarks.refusal(f"row {quoted(word)} is under no BLOCK or MASTERCONSS")
        self.listed.add(word)
        if self.section == "BLOCK":
            self.blocks[self.label] += self.rows[word]

    def check_settings(self) -> None:
        self.remarks.line = 0
        if self.settings.get("PRESOLVED"):
            raise self.remarks.refusal(
                "describes a presolved model; one for the original is needed"
            )
        count, declared = len(self.blocks), self.settings.get("NBLOCKS", len(self.blocks))
        mismatch = f"has {count} BLOCK sections, and NBLOCKS is "
        if not count or count > declared:
            raise self.remarks.refusal(f"{mismatch}{self.settings.get('NBLOCKS', 'missing')}")
        if count < declared:
            self.remarks.doubt("{}{}; the others are taken to be empty", mismatch, declared)

    def find_rows_by_variables(self) -> None:
        """A block without rows gets those not listed that have only its variables and shared ones.

        In other blocks, the variables follow from the rows.
        """
        labels = [label for label in self.variables if not self.blocks[label]]
        if not labels:
            return
        milp = self.milp
        neutral = np.array([is_auxiliary(name) for name in milp.names])
        neutral[self.shared] = True
        owners = np.full(len(milp.names), -1)
        for number, label in enumerate(labels):
            own = np.unique(self.variables[label])
            neutral[own[owners[own] >= 0]] = True
            owners[own] = number
        for row, name in enumerate(milp.row_names):
            if name not in self.listed and not is_auxiliary(name):
                columns = milp.matrix.indices[slice(*milp.matrix.indptr[row : row + 2])]
                found = set(owners[columns[~neutral[columns]]].tolist())
                if len(found) == 1 and -1 not in found:
                    self.blocks[labels[found.pop()]].append(row)
        for label in labels:
            if not self.blocks[label]:
                self.remarks.doubt("no row has only variables of block {}; it is dropped", label)


def dec_text(blocks: Sequence[Sequence[str]], linking: Sequence[str]) -> str:
    """The file for blocks and linking rows with these names."""
    lines = ["PRESOLVED", "0", "NBLOCKS", str(len(blocks))]
    for number, names in enumerate(blocks, start=1):
        lines += [f"BLOCK {number}", *names]
    return "\n".join([*lines, "MASTERCONSS", *linking, ""])
