"""Mock commands of Slurm, SGE and PBS. A job is a file, and runs at once unless held."""

import os
import signal
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

_SUBMIT = """
id=$$
cat "${1:--}" > "$queue/$id.job"
if grep -q no-such-queue "$queue/$id.job"; then
  rm "$queue/$id.job"; echo "invalid partition" >&2; exit 1
fi
cp "$queue/$id.job" "$queue/$id.script"
if [ ! -e "$queue/held" ]; then
  setsid bash -c 'echo $$ > "$0.pid"; bash "$0.script"; rm -f "$0.job" "$0.pid"' "$queue/$id" \\
    > "$id.out" 2>&1 < /dev/null &
fi
echo "Submitted batch job $id"
"""
_CANCEL = """
for id; do
  id=${id%_*}
  if [ -e "$queue/$id.pid" ]; then kill -KILL -- "-$(cat "$queue/$id.pid")"; fi
  rm -f "$queue/$id.job" "$queue/$id.pid"
done
"""
_SHOW = 'ls "$queue/${!#}.job"'
_COMMANDS = {
    **dict.fromkeys(("sbatch", "qsub"), _SUBMIT),
    **dict.fromkeys(("scancel", "qdel"), _CANCEL),
    **dict.fromkeys(("squeue", "qstat"), _SHOW),
    **dict.fromkeys(("srun", "sacct"), ""),
}


@contextmanager
def batch_system(queue: Path):
    queue.mkdir()
    for name, text in _COMMANDS.items():
        (queue / name).write_text(f'#!/usr/bin/env bash\nqueue=$(dirname "$0")\n{text}\n')
        (queue / name).chmod(0o755)
    paths = {"PATH": f"{queue}:{os.environ['PATH']}", "PYTHONPATH": str(Path(__file__).parent)}
    try:
        with patch.dict(os.environ, paths):
            yield queue
    finally:
        for file in queue.glob("*.pid"):
            with suppress(OSError, ValueError):
                os.killpg(int(file.read_text()), signal.SIGKILL)


def note_gpu(files, placement):
    """A task of a decoding step, which only notes the GPU that it was given."""
    for file in files:
        file.write_text(str(placement.gpu))
