#!/usr/bin/env bash
exec "$(dirname "$0")/../run_recipe.sh" recipe=hard_meetings "$@"
