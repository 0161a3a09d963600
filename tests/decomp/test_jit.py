import pickle
import subprocess
import sys

from decomp import kernel


def test_editing_a_callee_in_another_file_is_not_hidden_by_the_cache(tmp_path):
    package = tmp_path / "sample"
    package.mkdir()
    (package / "__init__.py").touch()
    header = "from decomp import kernel\n"
    (package / "outer.py").write_text(
        header + "from sample.inner import base\n@kernel()\ndef twice():\n    return 2 * base()\n"
    )
    command = [sys.executable, "-B", "-c", "from sample.outer import twice; print(twice())"]
    for value in (1, 21):
        (package / "inner.py").write_text(header + f"@kernel()\ndef base():\n    return {value}\n")
        assert int(subprocess.check_output(command, cwd=tmp_path)) == 2 * value


def test_a_kernel_serves_python_other_kernels_and_other_processes():
    assert (_halved(3), _quartered(6.0)) == (1.5, 2.0)
    assert pickle.loads(pickle.dumps(_quartered))(10.0) == 3.0
    assert _halved.py_func(5) == 2.5


@kernel(inline=True)
def _halved(number):
    return number / 2


@kernel()
def _quartered(number):
    return _halved(_halved(number)) + _halved(1)
