#!/usr/bin/env bash
# build_lmplz.sh BIN: put KenLM's lmplz, built from its source package, in the bin folder of a venv.
# On Debian it needs: cmake zlib1g-dev libboost-{program-options,system,thread,test}-dev
set -euo pipefail
bin=$(realpath "$1")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
"$bin/pip" download --no-deps --no-binary kenlm kenlm==0.3.0
tar xf kenlm-*.tar.gz --strip-components 1
cmake -S . -B build -DCMAKE_BUILD_TYPE=Release
cmake --build build --target lmplz --parallel "$(nproc)"
cp build/bin/lmplz "$bin"
