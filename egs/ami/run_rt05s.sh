#!/usr/bin/env bash
exec "$(dirname "$0")/../run_recipe.sh" recipe=ami_rt05s "$@"
