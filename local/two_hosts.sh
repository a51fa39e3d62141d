#!/usr/bin/env bash
# Run an experiment on Dask across two network namespaces, which stand in for two hosts.
# The first has the scheduler, a worker and the run; the second a worker. They share the file
# system, and reach only each other. It needs root and iproute2, and removes all that it made.
#
#   local/two_hosts.sh recipe=an4 corpus.root=DIR exp_dir=exp/two_hosts
set -euo pipefail
[ $# -gt 0 ] || { echo "usage: $0 OVERRIDE..." >&2; exit 2; }
hosts=("meetrec-$$-a" "meetrec-$$-b")
addresses=(192.0.2.1 192.0.2.2)
scheduler=tcp://${addresses[0]}:8786
logs=$(mktemp -d)
started=()

finish() {
  [ ${#started[@]} = 0 ] || kill -KILL "${started[@]}" 2> /dev/null || true
  wait 2> /dev/null
  for host in "${hosts[@]}"; do ip netns delete "$host" 2> /dev/null || true; done
  rm -rf "$logs"
}
trap finish EXIT

for host in "${hosts[@]}"; do ip netns add "$host"; done
ip -n "${hosts[0]}" link add wire type veth peer name wire netns "${hosts[1]}"
for n in 0 1; do
  ip -n "${hosts[n]}" address add "${addresses[n]}/24" dev wire
  ip -n "${hosts[n]}" link set wire up
  ip -n "${hosts[n]}" link set lo up
done

export DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL=500ms
touch "$logs/scheduler"
common=(--interface wire --no-dashboard --dashboard-address 127.0.0.1:0)
ip netns exec "${hosts[0]}" dask scheduler --port 8786 "${common[@]}" 2> "$logs/scheduler" &
started+=($!)
for host in "${hosts[@]}"; do
  ip netns exec "$host" dask worker "$scheduler" --nthreads 1 --no-nanny "${common[@]}" \
    2> "$logs/$host" &
  started+=($!)
done
until [ "$(grep -c 'Register worker' "$logs/scheduler")" -ge 2 ]; do
  for id in "${started[@]}"; do kill -0 "$id" 2> /dev/null || { tail "$logs"/* >&2; exit 1; }; done
  sleep 1
done

ip netns exec "${hosts[0]}" meetrec run "$@" executor=dask "executor.address=$scheduler"
echo "Between the hosts:"
ip -n "${hosts[1]}" -human -statistics link show wire | tail -n 4
