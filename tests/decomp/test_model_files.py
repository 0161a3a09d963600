"""Models are read as their authors meant, or refused with the cause and the place."""

import gzip
import itertools
import math

import numpy as np
import pytest

import decomp
from decomp.milp.model_files import read_model
from decomp.milp.reading import text

pytestmark = pytest.mark.filterwarnings("error")

INF = math.inf
MPS = """NAME shop
ROWS
 N gain
 L room
COLUMNS
 a gain 2 room 1
 b gain 3 room 2
RHS
 set room 8
BOUNDS
 UP set a 5
 UP set b 3
ENDATA
"""
LP = """Maximize
 gain: 2 a + 3 b
Subject To
 room: a + 2 b <= 8
Bounds
 a <= 5
 b <= 3
End
"""
# The best of both is a = 5 and b = 1.5.
BEST = 14.5


def before(model, word, addition):
    return model.replace(word, f"{addition}\n{word}", 1)


@pytest.fixture
def saved(tmp_path):
    def save(model):
        path = tmp_path / ("m.mps" if "ROWS" in model.upper() else "m.lp")
        path.write_text(model, encoding="utf-8")
        return path

    return save


@pytest.fixture
def best(saved, tmp_path):
    def solve(model, rows="room"):
        (tmp_path / "m.dec").write_text(f"BLOCK 1\n{rows}\n")
        problem = decomp.read(saved(model), tmp_path / "m.dec")
        return decomp.solve_monolithic(problem, threads=1).objective

    return solve


def row(milp, name):
    at = milp.row_names.index(name)
    assert milp.matrix.has_canonical_format
    return milp.row_lower[at], milp.matrix[[at]].toarray()[0].tolist(), milp.row_upper[at]


@pytest.mark.parametrize(
    ("place", "sense", "maximize"),
    [
        ("ROWS", "OBJSENSE MAXIMIZE", True),
        ("ROWS", "objsense\n  Maximise", True),
        ("ROWS", "OBJSENSE\nMAX", True),
        ("NAME", "OBJSENSE    MAX", True),
        ("RHS", " OBJSENSE MAX", True),
        ("ENDATA", "OBJSENSE\n MAXIMUM", True),
        ("NAME", "*SENSE:Maximize", True),
        ("NAME", "*SENSE:Minimize", False),
        ("NAME", "*SENSE:Maximize\nOBJSENSE MIN", False),
        ("ROWS", "* OBJSENSE MAX", False),
    ],
)
def test_the_sense_of_an_mps_file(saved, place, sense, maximize):
    assert read_model(saved(before(MPS, place, sense)))[1] is maximize


@pytest.mark.parametrize(("name", "model"), [("m.lp", LP), ("M.MPS", MPS)])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_gzip(tmp_path, name, model, encoding):
    data = model.replace("room", "größe").replace("\n", "\r\n").encode(encoding)
    for path, content in ((tmp_path / name, data), (tmp_path / f"{name}.gz", gzip.compress(data))):
        path.write_bytes(content)
        assert row(read_model(path)[0], "größe") == (-INF, [1, 2], 8)


def test_archives_that_are_cut_off_or_too_large(tmp_path, monkeypatch):
    path = tmp_path / "m.lp.gz"
    path.write_bytes(gzip.compress(LP.encode())[:-12])
    with pytest.raises(ValueError, match="cannot be read"):
        read_model(path)
    path.write_bytes(gzip.compress(b" " * 5000 + LP.encode()))
    monkeypatch.setattr(text, "_MOST_BYTES", 1000)
    with pytest.raises(ValueError, match="larger than the limit"):
        read_model(path)


def test_free_rows_the_named_objective_and_its_constant(best):
    model = before(MPS, " N gain", " N other").replace(" b gain", " a other 9\n b gain")
    model = before(model, "BOUNDS", " set gain -10 other 4")
    assert best(before(model, "ROWS", "OBJSENSE MAX\nOBJNAME gain"), "room other") == BEST + 10


@pytest.mark.parametrize("name", ["NAME", "MAX", "RHS", "BOUNDS", "OBJSENSE", "bin", "end", "st"])
def test_variables_may_be_named_like_sections(best, name):
    assert best(before(MPS, "ROWS", "OBJSENSE MAX").replace(" b ", f" {name} ")) == BEST
    assert best(before(LP, "End", "Generals\n b").replace(" b", f" {name}")) == 14


@pytest.mark.parametrize("name", ["b[1,-2]", "b(1,2)", "kg/h", "b#1.x", "e1"])
def test_lp_names_may_hold_punctuation(best, name):
    assert best(LP.replace(" b", f" {name}")) == BEST


@pytest.mark.parametrize(
    ("kind", "width", "sides"),
    [("L", -3, (5, 8)), ("G", 3, (8, 11)), ("E", 3, (8, 11)), ("E", -3, (5, 8)), ("L", 0, (8, 8))],
)
def test_ranges(saved, kind, width, sides):
    model = before(MPS.replace(" L ", f" {kind} "), "BOUNDS", f"RANGES\n room {width}")
    assert row(read_model(saved(model))[0], "room")[::2] == sides


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (" FR set a\n UP set a 2", (-INF, 2, False)),
        (" UP a -2\n LO a -1D1", (-10, -2, False)),
        (" MI a\n UP a 1e30", (-INF, INF, False)),
        (" BV set a 1", (0, 1, True)),
        (" LI set a 0.5\n UI set a 3.9999999", (1, 4, True)),
    ],
)
def test_mps_bounds(saved, lines, expected):
    milp, _, doubts = read_model(saved(MPS.replace(" UP set a 5", lines)))
    assert (milp.lower[0], milp.upper[0], milp.integer[0], doubts) == (*expected, ())


def test_fixed_fields_allow_spaces_in_names(saved):
    model = (
        "NAME\nROWS\n N  cost\n G  my row\nCOLUMNS\n"
        "    my x      cost      1.5            my row    2\n"
        "RHS\n              my row    4\nENDATA\n"
    )
    milp = read_model(saved(model))[0]
    assert (milp.names, row(milp, "my row")) == (("my x",), (4, [2], INF))


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("a + 2 b + 1 <= 8", (-INF, [1, 2], 7)),
        ("-1 + a - - 2b =< 8 - 3", (-INF, [1, 2], 6)),
        ("8 >= a + 2 * b", (-INF, [1, 2], 8)),
        ("a + a + 3 < b + 8", (-INF, [2, -1], 5)),
        ("a + b - a <= 1", (-INF, [0, 1], 1)),
        ("2 <= a + b + 1 <= 6", (1, [1, 1], 5)),
        ("6 >= a\n + b\n - 1\n >= -inf", (-INF, [1, 1], 7)),
        ("\n+1 a \\ remark\n-2.5e-1 b\n=\n-3", (-3, [1, -0.25], -3)),
        ("a >= 1\n - a + b <= 4", (1, [1, 0], INF)),
        ("a >= 1 next: b <= 4", (1, [1, 0], INF)),
        ("0 a >= -1", (-1, [0, 0], INF)),
    ],
)
def test_lp_rows(saved, written, expected):
    lower, numbers, upper = row(read_model(saved(LP.replace("a + 2 b <= 8", written)))[0], "room")
    assert expected in ((lower, numbers, upper), (-upper, [-n for n in numbers], -lower))


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (" -Infinity <= a <= -2", (-INF, -2)),
        (" 4 >= a\n >= 1", (1, 4)),
        (" a FREE", (-INF, INF)),
        (" a = 2", (2, 2)),
        (" 0.5 <= a <= 2.5\nGeneral a\nBounds", (1, 2)),
        (" 1 <= a <= 5\nBinary\n a\nBounds", (1, 1)),
    ],
)
def test_lp_bounds(saved, lines, expected):
    milp = read_model(saved(LP.replace(" a <= 5", lines)))[0]
    assert (milp.lower[0], milp.upper[0]) == expected


@pytest.mark.parametrize("level", ["", " 2"])
def test_lazy_rows_hold(best, level):
    assert best(before(LP, "Bounds", f"Lazy Constraints{level}\n late: a <= 2")) == 13
    model = before(MPS, "COLUMNS", f"LAZYCONS{level}\n L late")
    model = model.replace(" b gain", " a late 1\n b gain")
    assert best("*SENSE:Maximize\n" + model) == 9


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (before(MPS, "BOUNDS", " set rom 1"), "line 11: RHS names the row 'rom'"),
        (before(MPS, "BOUNDS", "RANGES\n set rom 1"), "RANGES names the row 'rom'"),
        (before(MPS, "RHS", " b rom 1"), "COLUMNS names the row 'rom'"),
        (before(MPS, "RHS", " b room 7"), "'b' has two entries in row 'room'"),
        (before(MPS, "BOUNDS", " other room 1"), "only 'set' is used"),
        (before(MPS, "ENDATA", " UP set c 1"), "line 14: variable 'c' is in no row"),
        (before(MPS, "RHS", " m 'MARKER' 'INTORG'\n c gain 0"), "taken to be binary: 'c'"),
        (before(MPS, "RHS", " c room 1e-12"), "HiGHS: .*1e-12"),
        (before(LP, "End", "Binary\n c"), "line 9: variable 'c' is in no row"),
        (before(LP, "End", " b <= 2"), "the bound 2 of 'b' replaces its bound 3"),
        (LP.replace("2 b", "2 b;"), "'b;' is read as the name of another variable than 'b'"),
        (LP.replace("2 b", "b/2"), "'b/2' is read as the name"),
        (LP.replace("2 b", "2(b)"), "'.b.' is read as the name"),
    ],
)
def test_doubts_are_warnings(best, model, message):
    with pytest.warns(UserWarning, match=message) as caught:
        assert best("*SENSE:Maximize\n" * ("ROWS" in model) + model) is not None
    assert [warning.filename for warning in caught] == [__file__]


def test_warnings_of_one_kind_are_few(saved):
    typos = "\n".join(f" set typo{number} 1" for number in range(50))
    assert len(read_model(saved(before(MPS, "BOUNDS", typos)))[2]) == 5


@pytest.mark.parametrize(
    "model", ["OBJSENSE MAX\n" + MPS.replace("b 3", "b -1"), LP.replace("b <= 3", "b <= -1")]
)
def test_a_negative_upper_bound_lifts_the_lower_bound(best, model):
    with pytest.warns(UserWarning, match="'b' has a negative upper bound"):
        assert best(model) == 7


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (before(MPS, "ENDATA", "QUADOBJ\n a a 2"), "line 14: quadratic terms"),
        (MPS + "NAME shop\nQMATRIX\n a a 2\nENDATA", "quadratic terms"),
        (before(MPS, "ENDATA", "QCMATRIX room\n a b 1"), "quadratic terms"),
        (before(MPS, "ENDATA", "CSECTION cone 0 QUAD\n a"), "cones"),
        (before(MPS, "ENDATA", "GENCONS\n MAX top"), "general constraints"),
        (before(MPS, "ENDATA", "EXTRAS"), "'EXTRAS' is no section"),
        (before(MPS, "ROWS", "OBJSENSE UP"), "MAX or MIN, not 'UP'"),
        (before(MPS, "ROWS", "OBJNAME room"), "no row of type N"),
        (before(MPS, "COLUMNS", " G room"), "two rows are named 'room'"),
        (MPS.replace("room 8", "room 8,5"), "line 9: '8,5' is not a number"),
        (before(MPS, "RHS", " b gain nan").replace("gain 3 ", ""), "cost of 'b' is nan"),
        (MPS.replace("room 2", "room 1e18"), "coefficient of 'b' in row 'room'"),
        (MPS.replace("ENDATA", ""), "without ENDATA"),
        (LP.replace("3 b", "[ a ^ 2 ] / 2"), "line 2: quadratic terms"),
        (LP.replace("2 b", "a * b"), "line 4: quadratic terms"),
        (LP.replace("+ 2 b", "2 b"), "line 4: expected . or -"),
        (LP.replace("a + 2 b", "1 a 2 b"), "line 4: expected . or -"),
        (LP.replace("<= 8", "<= 8,5"), "',5'"),
        (LP.replace("a + 2 b", "a <= b"), "is no row"),
        (LP.replace("<= 8", ">= inf"), "row 'room' is required to be infinite"),
        (LP.replace("a <= 5", "a + b <= 5"), "line 6: .* no bound on one variable"),
        (LP.replace("Maximize", "Maximize multi-objectives"), "multiple objectives"),
        (before(LP, "End", "General Constraints\n top: a = MAX ( b )"), "'General Constraints'"),
        (before(LP, "Bounds", " if: a = 1 -> b <= 1"), "indicator .* 'a' to be binary"),
        (before(LP, "End", "SOS\n s: S3:: a:1 b:2"), "SOS constraint 's' is of type 3"),
        ("max\n a + b\nsos\n s: S1:: a:1 b:2\nend", "SOS constraint 's' .* those of 'a'"),
        (LP.replace("End", ""), "without End"),
        (LP.replace("2 b", "2 (a + b)"), "parentheses around terms"),
        (MPS.replace("ROWS", "ROWSS"), "no ROWS section"),
    ],
)
def test_refusals_name_the_cause(saved, model, message):
    with pytest.raises(ValueError, match=message):
        read_model(saved(model))


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (before(LP, "End", "SOS\n s: S1:: a:1 b:2"), 10),
        (before(MPS, "ENDATA", "SOS\n S1 SOS s 1\n s a 1\n s b 2"), 10),
        (before(MPS, "ENDATA", "SOS\n S1 s\n a:1\n b:2"), 10),
        (before(LP.replace("b <= 3", "2 <= b <= 3"), "End", "Semi-Continuous\n b"), 14),
        (before(LP.replace("b <= 3", "b >= 5"), "End", "Semis\n b"), 10),
        (MPS.replace("UP set b 3", "SC set b 3\n LO set b 2.5"), 13.5),
        (LP.replace("Bounds", " if: z = 0 -> a + b = 2\n z + b <= 2\nBinary z\nBounds"), 13),
        (
            MPS.replace("RHS", " z gain -1\nRHS").replace(
                "set b 3", "set b 3\n BV set z\nINDICATORS\n IF room z 0"
            ),
            18,
        ),
    ],
)
def test_features_that_become_switches(best, model, expected):
    assert best("*SENSE:Maximize\n" * ("ROWS" in model) + model) == pytest.approx(expected)


@pytest.mark.parametrize("width", [1, 2])
def test_ordered_sets_across_blocks(saved, tmp_path, width):
    gains, order = np.array([4, -3, 1, 5]), [3, 0, 2, 1]
    members = " ".join(f"x{column}:{order.index(column)}" for column in range(4))
    model = (
        "max\n 4 x0 - 3 x1 + x2 + 5 x3\nst\n left: x0 + x1 <= 9\n right: x2 + x3 <= 9\nbounds\n"
        + "".join(f" -2 <= x{column} <= 1\n" for column in range(4))
        + f"sos\n set: S{width}:: {members}\nend"
    )
    (tmp_path / "m.dec").write_text("BLOCK 1\nleft\nBLOCK 2\nright\n")
    problem = decomp.read(saved(model), tmp_path / "m.dec")
    expected = max(
        gains[order[at : at + width]] @ values
        for at in range(5 - width)
        for values in itertools.product([-2, 1], repeat=width)
    )
    assert decomp.solve_monolithic(problem).objective == pytest.approx(expected)
