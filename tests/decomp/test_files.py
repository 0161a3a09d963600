import json
import subprocess
import sys

import numpy as np
import pytest

import decomp
from decomp.__main__ import main
from decomp.milp.bounds import with_implied_bounds

# y is in both blocks, and s only in a linking row, which alone bounds it. By hand: y = 1 allows
# a = 3 and b = 2, of which 4 fit, for 5*3 + 4*1 - 2 + 7 = 24.
MODEL = """maximize
 obj: 5 a + 4 b - 2 y + 0.5 s + 7
subject to
 first: a - 3 y <= 0
 second: b - 2 y <= 0
 share: a + b + s <= 4
bounds
 a <= 9
 b <= 9
general
 a b
binary
 y
end
"""
DEC = (
    "\\ two blocks\nPRESOLVED\n0\nNBLOCKS 2\nBLOCK 1\nfirst\nBLOCK\n2\nsecond\nMASTERCONSS\nshare\n"
)


def command(tmp_path, capsys, *flags, model=MODEL, dec=DEC):
    (tmp_path / "m.lp").write_text(model)
    (tmp_path / "m.dec").write_text(dec)
    status = main([str(tmp_path / "m.lp"), str(tmp_path / "m.dec"), *flags])
    return status, *capsys.readouterr()


@pytest.mark.parametrize("flags", [(), ("--monolithic",)])
def test_command_with_shared_and_loose_variables(tmp_path, capsys, flags):
    status, out, _ = command(tmp_path, capsys, "--values", *flags)
    report = json.loads(out.splitlines()[-1])
    assert (status, report["values"]) == (0, {"a": 3, "b": 1, "y": 1})
    assert (report["objective"], report["bound"]) == pytest.approx((24, 24), rel=1e-3)


@pytest.mark.parametrize(
    ("dec", "message"),
    [
        (DEC.replace("second", "secnd"), "line 9: the model has no row 'secnd'"),
        (DEC.replace("second", "first"), "listed twice"),
        (DEC.replace("NBLOCKS 2", "NBLOCKS 1"), "NBLOCKS is 1"),
        (DEC.replace("BLOCK 1", "BLOCK one"), "line 5: BLOCK needs a number"),
        ("first\n" + DEC, "under no BLOCK"),
        (DEC.replace("PRESOLVED\n0", "PRESOLVED\n1"), "presolved"),
        ("", "0 BLOCK sections"),
    ],
)
def test_bad_dec_files_exit_2(tmp_path, capsys, dec, message):
    status, out, error = command(tmp_path, capsys, dec=dec)
    assert (status, out) == (2, "")
    assert message in error


def test_a_file_that_is_no_model_exits_2(tmp_path, capsys):
    assert command(tmp_path, capsys, model="hello")[0] == 2
    assert main([str(tmp_path / "absent.mps"), str(tmp_path / "m.dec")]) == 2


def read(tmp_path, model=MODEL, dec=DEC):
    (tmp_path / "m.lp").write_text(model)
    (tmp_path / "m.dec").write_text(dec)
    return decomp.read(tmp_path / "m.lp", tmp_path / "m.dec")


def layout(problem):
    return {block.name: block.variables for block in problem.blocks}


LAYOUT = {"1": ("a", "y"), "2": ("b", "y"), "master": ("s",)}


@pytest.mark.parametrize(
    "dec",
    [
        DEC.replace("BLOCK 1", "BLOCKCONS 1").replace("BLOCK\n", "blockconss\n"),
        "Block structure of the shop\nfound with 2 blocks\n" + DEC,
        DEC.replace("NBLOCKS 2", "NBLOCKS 3") + "BLOCK 3\n",
        DEC + "obj\n",
        DEC.replace("first", "first\nBLOCKVARS\na") + "LINKINGVARS\ny\nMASTERVARS\ns",
        "NBLOCKS 2\nBLOCKVARS 1\na\nBLOCKVARS 2\nb\nLINKINGVARS\ny\n",
        "BLOCKVARS 1\na y\nBLOCKVARS 2\nb y\nMASTERVARS\ns\n",
        "BLOCK 1\nfirst\nBLOCKVARS 2\nb\nLINKINGVARS\ny\n",
    ],
)
def test_forms_of_dec_files(tmp_path, dec):
    assert layout(read(tmp_path, dec=dec)) == LAYOUT


def test_a_block_that_is_not_listed_is_empty(tmp_path):
    with pytest.warns(UserWarning, match="NBLOCKS is 3"):
        assert layout(read(tmp_path, dec=DEC.replace("NBLOCKS 2", "NBLOCKS 3"))) == LAYOUT


def test_a_block_of_variables_without_rows_is_dropped(tmp_path):
    with pytest.warns(UserWarning, match="only variables of block 3"):
        problem = read(tmp_path, dec=DEC.replace("NBLOCKS 2", "") + "BLOCKVARS 3\ns")
    assert layout(problem) == LAYOUT


def test_an_sos_constraint_may_be_listed(tmp_path):
    model = MODEL.replace("end", "sos\n one: S1:: a:1 b:2\nend")
    assert layout(read(tmp_path, model, DEC + "one")) == layout(read(tmp_path, model))


def with_row(row):
    return MODEL.replace("bounds", f" extra: {row}\nbounds")


@pytest.mark.parametrize("row", ["0 a <= 1", "a + b + s <= 1e30"])
@pytest.mark.parametrize("place", ["", "extra", "BLOCK 1\nextra", "BLOCK 3\nextra"])
def test_rows_that_always_hold_change_nothing(tmp_path, row, place):
    problem = read(tmp_path, with_row(row), DEC.replace("NBLOCKS 2", "") + place)
    assert layout(problem) == LAYOUT
    assert decomp.solve_monolithic(problem).objective == pytest.approx(24)


def strict(out):
    return json.loads(out.splitlines()[-1], parse_constant=pytest.fail)


@pytest.mark.parametrize("flags", [(), ("--monolithic",)])
@pytest.mark.parametrize(
    ("row", "place", "block"),
    [
        ("0 a >= 1", "BLOCK 3\nextra", "3"),
        ("0 a = -1", "BLOCK 2\nextra", "2"),
        ("0 a >= 1", "extra", "row extra"),
        ("b >= 5", "BLOCK 2\nextra", "2"),
    ],
)
def test_an_infeasible_block_is_named(tmp_path, capsys, flags, row, place, block):
    dec = DEC.replace("NBLOCKS 2", "") + place
    status, out, error = command(tmp_path, capsys, *flags, model=with_row(row), dec=dec)
    report = strict(out)
    assert (status, report["status"], report["bound"]) == (1, "infeasible", None)
    assert report["message"] == f"block {block!r} is infeasible"
    assert ("warning: " in error) == row.startswith("0")


def test_integers_of_the_master_are_apart_and_have_whole_bounds(tmp_path):
    model = MODEL.replace("+ s <= 4", "+ s + 3 n <= 4").replace(" a b\n", " a b n\n")
    *_, continuous, integers = read(tmp_path, model).blocks
    assert (continuous.name, continuous.variables) == ("master", ("s",))
    assert (integers.name, integers.variables) == ("master integers", ("n",))
    assert (*continuous._milp.upper, *integers._milp.upper) == (4, 1)


SHOPS = """max
 5 a + 4 b {gains}
st
 first: a - 3 u <= 0
 second: b - 3 v <= 0
 {links}
binary
 u v
end"""
SHOPS_DEC = "BLOCK 1 first BLOCK 2 second"


@pytest.mark.parametrize(
    ("gains", "links", "last", "best"),
    [
        ("- 4.5 more", "a + b - more <= 2", "master", 10.5),
        ("- 7 more", "a + b - 2 more <= 3\ngeneral more", "master integers", 16),
        ("- 6 size", "a - size <= 0\n b - size <= 0", "master", 9),
        ("+ sold", "a + b + sold = 0\nbounds\n sold free", "master", 21),
    ],
)
def test_variables_of_linking_rows_need_no_bounds(tmp_path, gains, links, last, best):
    problem = read(tmp_path, SHOPS.format(gains=gains, links=links), SHOPS_DEC)
    assert [block.name for block in problem.blocks] == ["1", "2", last]
    assert decomp.solve_monolithic(problem).objective == pytest.approx(best)


@pytest.mark.parametrize("links", ["a + b >= 7", "a + b <= -1", "2 u + 2 v = 1"])
def test_linking_rows_that_cannot_hold_blame_no_block(tmp_path, capsys, links):
    model = SHOPS.format(gains="", links=links)
    code, out, _ = command(tmp_path, capsys, "--monolithic", model=model, dec=SHOPS_DEC)
    report = strict(out)
    assert (code, report["status"], report["bound"]) == (1, "infeasible", None)
    assert "message" not in report


def test_warnings_of_highs_go_to_stderr(tmp_path, capsys):
    code, out, error = command(tmp_path, capsys, "--quiet", model=with_row("a + 1e-12 b <= 99"))
    assert (code, len(out.splitlines())) == (0, 1)
    assert error.startswith(f"warning: {tmp_path / 'm.lp'}: HiGHS: ")


@pytest.mark.parametrize("seed", range(20))
def test_implied_bounds_keep_every_feasible_point(seed):
    random = np.random.default_rng(seed)
    integer = random.random(8) < 0.5
    point = np.where(integer, random.integers(-9, 9, 8), random.normal(0, 9, 8))
    matrix = random.normal(0, 3, (6, 8)) * (random.random((6, 8)) < 0.4)

    def around(values):
        return values + random.choice([0, 2, np.inf], (2, values.size)) * [[-1], [1]]

    rows = matrix, *around(matrix @ point)
    block = decomp.MilpBlock.from_arrays(point, around(point), rows, matrix, integer=integer)
    assert with_implied_bounds(block._milp, np.arange(6)).allows(point)


def test_implied_bounds_survive_huge_neighbours(tmp_path):
    model = MODEL.replace("a <= 9", "a <= 9\n s >= -1e17")
    assert read(tmp_path, model).blocks[-1]._milp.upper[0] >= 4


def test_blocks_that_are_alike_have_equal_arrays(tmp_path):
    model = """min
     u1 + 2 v1 + u2 + 2 v2 + 5
    st
     p1: u1 - v1 <= 1
     q1: u1 + 3 v1 >= 2
     p2: - v2 + u2 <= 1
     q2: u2 + 3 v2 >= 2
     both: 0.1 u1 + 0.7 v1 + 0.1 u2 + 0.7 v2 <= 3.3
    end"""
    one, other = read(tmp_path, model, "BLOCK 1 p1 q1 BLOCK 2 q2 p2").blocks

    def arrays(block):
        milp, matrix = block._milp, block._milp.matrix
        sides = milp.lower, milp.upper, milp.row_lower, milp.row_upper
        return np.r_[milp.objective, matrix.data, matrix.indices, block._usage.data, *sides]

    assert arrays(one).tobytes() == arrays(other).tobytes()
    assert (one._milp.offset, other._milp.offset) == (2.5, 2.5)


def test_the_command_hides_auxiliary_variables_and_limits_nodes(tmp_path, capsys):
    model = MODEL.replace("end", "sos\n one: S1:: a:1 b:2\nend")
    report = strict(command(tmp_path, capsys, "--values", "--max-nodes", "0", model=model)[1])
    assert report["nodes"] == 0
    assert {"a"} <= report["values"].keys() <= {"a", "b", "s", "y"}
    assert command(tmp_path, capsys, "--max-nodes", "-1")[0] == 2


def test_what_a_solver_prints_stays_off_stdout(tmp_path):
    read(tmp_path)
    script = (
        "import atexit, os, runpy\n"
        "atexit.register(os.write, 1, b'late words')\n"
        "runpy.run_module('decomp', run_name='__main__')"
    )
    files = [str(tmp_path / name) for name in ("m.lp", "m.dec")]
    run = subprocess.run(
        [sys.executable, "-c", script, *files, "--monolithic"], capture_output=True, text=True
    )
    assert strict(run.stdout)["objective"] == pytest.approx(24)
    assert "late words" in run.stderr
