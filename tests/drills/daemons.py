"""Slurm and an SSH server on loopback, each with scratch configuration and keys of its own."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest

from tests.flows.processes import free_port, is_open, started, wait_until

SLURM = """\
ClusterName=drill
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller}
SlurmdPort={node}
# Listen at the address of this machine's name, and not on every interface.
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
KillWait=5
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=drill Nodes={host} Default=YES MaxTime=INFINITE State=UP
"""
SSH = """\
ListenAddress 127.0.0.1:{port}
HostKey {folder}/host
AuthorizedKeysFile {folder}/user.pub
PidFile none
AllowUsers {user}
PermitRootLogin prohibit-password
PasswordAuthentication no
KbdInteractiveAuthentication no
UsePAM no
StrictModes no
PermitUserRC no
DisableForwarding yes
SetEnv {environment}
"""


def program(name, package):
    found = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
    if not found or os.geteuid():
        pytest.skip(f"it needs root, and Debian's {package}: see tests/drills/launchers.sh")
    return found


def listening_at(process):
    return {
        each.laddr.ip
        for each in psutil.Process(process.pid).net_connections()
        if each.status == "LISTEN"
    }


def require_loopback(process):
    assert all(each.startswith("127.") for each in wait_until(lambda: listening_at(process), 60))


@contextmanager
def slurm():
    """Gives the path of its configuration, for SLURM_CONF."""
    munged, controller, node = (
        program(*each)
        for each in (("munged", "munge"), ("slurmctld", "slurmctld"), ("slurmd", "slurmd"))
    )
    host = socket.gethostname().partition(".")[0]
    if socket.gethostbyname(socket.gethostname()) != "127.0.0.1":
        pytest.skip(f"Slurm would listen beyond loopback: make {host} 127.0.0.1 in /etc/hosts")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)  # munge insists that anyone can reach its socket
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        files = [f"--{each}-file={folder}/munge.{each}" for each in ("key", "pid", "seed", "log")]
        stack.enter_context(started(munged, "-F", f"--socket={folder}/munge.socket", *files))
        wait_until((folder / "munge.socket").exists, 60)

        configuration, ports = (
            folder / "slurm.conf",
            {"controller": free_port(), "node": free_port()},
        )
        configuration.write_text(
            SLURM.format(host=host, user=getpass.getuser(), folder=folder, **ports)
        )
        environment = os.environ | {"SLURM_CONF": str(configuration)}
        for daemon in (controller, node):
            require_loopback(
                stack.enter_context(started(daemon, "-D", env=environment, cwd=folder))
            )

        def ask(*command):
            time.sleep(0.5)
            return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

        wait_until(lambda: "idle" in ask("sinfo", "--noheader"), 120)
        try:
            yield configuration
        finally:
            ask("scancel", "--partition=drill")
            wait_until(lambda: not ask("squeue", "--noheader"), 120)


@contextmanager
def ssh_server(folder, environment):
    """Gives the options with which asyncssh reaches it. Its sessions have the ``environment``."""
    sshd, keygen = program("sshd", "openssh-server"), program("ssh-keygen", "openssh-client")
    folder.mkdir()
    for key in ("host", "user"):
        subprocess.run([keygen, "-q", "-t", "ed25519", "-N", "", "-f", folder / key], check=True)
    port, user = free_port(), getpass.getuser()
    variables = " ".join(f'"{name}={value}"' for name, value in environment.items())
    (folder / "sshd_config").write_text(
        SSH.format(port=port, folder=folder, user=user, environment=variables)
    )
    (folder / "known_hosts").write_text(f"[127.0.0.1]:{port} {(folder / 'host.pub').read_text()}")
    Path("/run/sshd").mkdir(exist_ok=True)  # an empty folder, to which it confines its helpers
    with started(sshd, "-D", "-f", folder / "sshd_config", "-E", folder / "log") as server:
        wait_until(lambda: is_open(port), 60)
        require_loopback(server)
        yield {
            "port": port,
            "username": user,
            "client_keys": [str(folder / "user")],
            "known_hosts": str(folder / "known_hosts"),
            "config": None,
            "agent_path": None,
        }
