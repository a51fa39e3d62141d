"""Compiled kernels are found again, but never after an edit, nor on another CPU."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

CALLER = """
from meetrec.jit import kernel
from toy.inner import inner

@kernel
def outer():
    return inner()
"""
CALLED = "from meetrec.jit import kernel\n\n@kernel\ndef inner():\n    return {}\n"
RUN = "from toy.outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


def test_an_edit_to_a_called_kernel_or_another_cpu_compiles_again(tmp_path):
    (toy := tmp_path / "toy").mkdir()
    (toy / "outer.py").write_text(CALLER)

    def result_and_hits(value, **variables):
        (toy / "inner.py").write_text(CALLED.format(value))
        variables = os.environ | variables | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", RUN]
        return subprocess.check_output(command, cwd=tmp_path, env=variables, text=True).split()

    assert result_and_hits(1) == ["1", "0"]
    assert result_and_hits(1) == ["1", "1"]
    assert result_and_hits(2) == ["2", "0"]
    assert result_and_hits(2, NUMBA_CPU_NAME="generic") == ["2", "0"]
    assert len(list((tmp_path / "cache/kernels").iterdir())) == 2
