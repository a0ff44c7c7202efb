#!/usr/bin/env bash
# Run a study on a real Slurm and over real SSH, both on this machine's loopback.
#
# Run it as root on a disposable Debian machine: where Debian's packages start their own services,
# those listen on every interface. The drills do not use them. They start daemons of their own, with
# scratch configuration and keys, and stop them afterwards.
set -euo pipefail
cd "$(dirname "$0")/../.."
python="${PYTHON:-.venv/bin/python}"

packages=(munge slurmctld slurmd slurm-client openssh-server openssh-client)
if ! dpkg --status "${packages[@]}" > /dev/null 2>&1; then
    apt-get update -q
    DEBIAN_FRONTEND=noninteractive apt-get install -q -y --no-install-recommends "${packages[@]}"
fi
"$python" -m pip install -q -c constraints.txt asyncssh dask-jobqueue
"$python" -m pytest -m long_drill -s tests/drills/test_launchers.py "$@"
