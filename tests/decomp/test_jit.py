import subprocess
import sys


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
