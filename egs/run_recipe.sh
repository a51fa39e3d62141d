#!/usr/bin/env bash
# What each run.sh calls: `meetrec run`, from the PATH or else from the checkout's own .venv.
set -euo pipefail
meetrec=$(command -v meetrec || echo "$(dirname "$0")/../.venv/bin/meetrec")
if [ ! -x "$meetrec" ]; then
  echo "meetrec is not installed: run 'make install' in the checkout" >&2
  exit 1
fi
exec "$meetrec" run "$@"
