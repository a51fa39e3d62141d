#!/usr/bin/env bash
# Print the folder of Kaldi's programs. Unless they are on the PATH, install conda-forge's build
# (300 MB) in DIR first. Only tests and benchmarks need them.
#   usage: PATH="$PATH:$(local/install_kaldi.sh [DIR])"
set -euo pipefail
if found=$(command -v gmm-latgen-faster); then
  dirname "$found"
  exit
fi
prefix=$(realpath -m "${1:-${XDG_CACHE_HOME:-$HOME/.cache}/meetrec/kaldi}")
if [ ! -x "$prefix/bin/gmm-latgen-faster" ]; then
  if ! command -v micromamba >/dev/null; then
    echo "$0: install micromamba, or put Kaldi's programs on the PATH" >&2
    exit 1
  fi
  micromamba create --yes --quiet --prefix "$prefix" --channel conda-forge 'kaldi=*=cpu*' >&2
fi
echo "$prefix/bin"
