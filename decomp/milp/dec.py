"""The ``.dec`` format of GCG, which lists the rows of each block by name."""

from collections.abc import Sequence
from pathlib import Path

_VALUED = ("PRESOLVED", "NBLOCKS", "CONSDEFAULTMASTER", "BLOCK")
_VARIABLE_LISTS = ("BLOCKVARS", "MASTERVARS", "MASTERVAR", "LINKINGVARS", "LINKINGVAR")


def read_dec(path: Path, row_names: Sequence[str]) -> dict[str, list[int]]:
    """The positions of each block's rows, by the block's label. All other rows are linking."""
    data = path.read_bytes()
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    words = iter(
        (number, word)
        for number, line in enumerate(data.decode(encoding, "replace").splitlines(), start=1)
        for word in line.partition("\\")[0].split()
    )
    position = {name: index for index, name in enumerate(row_names)}
    blocks: dict[str, list[int]] = {}
    settings: dict[str, str] = {}
    section: list[int] | None = None
    listed: set[str] = set()
    skipping = False
    for number, word in words:
        place, keyword = f"{path}, line {number}", "" if word in position else word.upper()
        if keyword in (*_VALUED, "BLOCKCONSS", *_VARIABLE_LISTS, "MASTERCONSS", "MASTERCONS"):
            # Variables follow from the rows that they are in, so their lists are passed over.
            skipping, section = keyword in _VARIABLE_LISTS, None
            if keyword.startswith("MASTERCONS"):
                section = []
            elif not skipping:
                value = next(words, (number, ""))[1]
                if not value.isdecimal():
                    raise ValueError(f"{place}: {word} needs a number after it, not {value!r}")
                settings[keyword] = value
                if keyword.startswith("BLOCK"):
                    section = blocks.setdefault(value, [])
        elif not skipping:
            if word not in position:
                raise ValueError(f"{place}: the model has no row {word[:80]!r}")
            if section is None or word in listed:
                problem = (
                    "is listed twice" if word in listed else "is under no BLOCK or MASTERCONSS"
                )
                raise ValueError(f"{place}: row {word!r} {problem}")
            listed.add(word)
            section.append(position[word])
    if int(settings.get("PRESOLVED", 0)):
        raise ValueError(f"{path}: describes a presolved model; one for the original is needed")
    if not blocks or int(settings.get("NBLOCKS", len(blocks))) != len(blocks):
        declared = settings.get("NBLOCKS", "missing")
        raise ValueError(f"{path}: has {len(blocks)} BLOCK sections, and NBLOCKS is {declared}")
    return blocks


def dec_text(blocks: Sequence[Sequence[str]], linking: Sequence[str]) -> str:
    """The file for blocks and linking rows with these names."""
    lines = ["PRESOLVED", "0", "NBLOCKS", str(len(blocks))]
    for number, names in enumerate(blocks, start=1):
        lines += [f"BLOCK {number}", *names]
    return "\n".join([*lines, "MASTERCONSS", *linking, ""])
