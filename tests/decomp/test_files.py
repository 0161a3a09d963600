import json

import pytest

from decomp.__main__ import main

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
        (DEC.replace("NBLOCKS 2", "NBLOCKS 3"), "NBLOCKS is 3"),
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
