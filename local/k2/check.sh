#!/usr/bin/env bash
# Check that a model's exported graph loads in k2 itself, and decodes there to meetrec's words.
# PyPI's k2 needs Python 3.9 and the CUDA build of torch 1.13.1, though no GPU, so they get an
# environment of their own (4 GB), from micromamba.
#   usage: local/k2/check.sh MODEL WORK AUDIO...
set -euo pipefail
here=$(dirname "$0") model=$1 work=$(realpath -m "$2")
shift 2
if [ ! -e "$work/env/ready" ]; then
  micromamba create --yes --quiet --prefix "$work/env" --channel conda-forge python=3.9 pip
  "$work/env/bin/python" -m pip install --quiet --no-compile k2==1.23.4 'numpy<2'
  touch "$work/env/ready"
fi
meetrec export graph "$model" --format k2 --out "$work"
python "$here/write_scores.py" "$model" "$work" "$@"
LD_LIBRARY_PATH="$work/env/lib" "$work/env/bin/python" -I "$here/decode.py" "$work"
