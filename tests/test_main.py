"""What all commands share."""

import subprocess
import sys
from importlib.metadata import version


def test_help_and_version_load_no_numerics():
    for flag, expected in (("--help", "transcribe"), ("--version", version("meetrec"))):
        command = [sys.executable, "-X", "importtime", "-m", "meetrec", flag]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        assert expected in done.stdout and "numpy" not in done.stderr


def test_an_endless_id_is_shortened_in_an_error(cli, tmp_path):
    (file := tmp_path / "a.trn").write_text(2 * f"hello ({'x' * 50_000})\n")
    status, _, error = cli("score", "--ref", file, "--hyp", file)
    assert status == 1 and "comes twice" in error and len(error) < 1000
