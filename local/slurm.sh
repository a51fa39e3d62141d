#!/usr/bin/env bash
# A one-node Slurm on loopback, with all its files in DIR, for trying executor=slurm.
#
#   apt-get install slurmctld slurmd slurm-client munge
#   local/slurm.sh start DIR [CORES]
#   export SLURM_CONF=DIR/slurm.conf
#   egs/an4/run.sh corpus.root=... executor=slurm executor.host=127.0.0.1 executor.jobs=2 executor.cores=1
#   local/slurm.sh stop DIR
#
# CORES may exceed the machine's. The daemons run as the calling user.
set -euo pipefail
PATH=$PATH:/usr/sbin

fail() { echo "slurm.sh: $*" >&2; exit 1; }

# The id of a daemon that this script started in DIR, if it still runs.
running() {
  local id
  id=$(cat "$dir/$1.pid" 2>/dev/null) && grep -qsaF "$dir/" "/proc/$id/cmdline" && echo "$id"
}

within() { # SECONDS COMMAND...
  local deadline=$((SECONDS + $1))
  until "${@:2}"; do
    ((SECONDS < deadline)) || return 1
    sleep 0.2
  done
}

gone() { ! running "$1" >/dev/null; }
idle() { [ "$(sinfo --noheader --format=%T 2>/dev/null)" = idle ]; }
empty() { [ -z "$(squeue --noheader 2>/dev/null)" ]; }

configure() {
  local node address ports
  node=$(hostname -s)
  # Slurm can listen either on every interface or on the address of the host's name.
  address=$(python3 -c 'import socket; print(socket.gethostbyname(socket.gethostname()))')
  [[ $address == 127.* ]] || fail "$(hostname) must have a loopback address in /etc/hosts"
  read -ra ports < <(python3 -c '
import socket
print(*(s.getsockname()[1] for s in [socket.create_server(("127.0.0.1", 0)) for _ in "ab"]))')
  cat >"$SLURM_CONF" <<END
ClusterName=meetrec
SlurmctldHost=$node($address)
SlurmctldPort=${ports[0]}
SlurmdPort=${ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthInfo=socket=$dir/munge.socket
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd.pid
SlurmctldLogFile=$dir/slurmctld.log
SlurmdLogFile=$dir/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=5
NodeName=$node NodeAddr=$address CPUs=$1 RealMemory=$(awk '/MemTotal/ {print int($2 / 1024)}' /proc/meminfo)
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
END
}

start() {
  for program in munged slurmctld slurmd sbatch; do
    command -v $program >/dev/null || fail "install slurmctld, slurmd, slurm-client and munge"
  done
  gone slurmctld || fail "a Slurm already runs in $dir"
  mkdir -p "$dir/state" "$dir/spool"
  configure "$1"
  (umask 077 && head -c 128 /dev/urandom >"$dir/munge.key")
  trap stop EXIT
  munged --force --socket="$dir/munge.socket" --key-file="$dir/munge.key" \
    --pid-file="$dir/munged.pid" --log-file="$dir/munged.log" --seed-file="$dir/munge.seed"
  slurmctld -c -f "$SLURM_CONF"
  slurmd -f "$SLURM_CONF"
  within 60 idle || fail "the node did not come up; see the logs in $dir"
  trap - EXIT
  echo "export SLURM_CONF=$SLURM_CONF"
}

stop() {
  if ! gone slurmctld; then
    scancel --partition=main || true
    within 30 empty || true
  fi
  for daemon in slurmd slurmctld munged; do
    if id=$(running $daemon); then
      kill "$id"
      within 20 gone $daemon || kill -KILL "$id"
    fi
  done
}

[[ $# -ge 2 && $1 =~ ^(start|stop)$ ]] || fail "usage: slurm.sh start DIR [CORES] | stop DIR"
dir=$(realpath -m "$2")
[[ $dir =~ ^[[:alnum:]/._-]+$ ]] || fail "slurm.conf cannot hold the path $dir"
export SLURM_CONF=$dir/slurm.conf
"$1" "${3:-$(nproc)}"
