#!/usr/bin/env bash
exec "$(dirname "$0")/../run_recipe.sh" recipe=rt05s_lectures "$@"
