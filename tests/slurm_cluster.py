"""A Slurm cluster of one node, on loopback and without accounting, from slurm-wlm and munge."""

import ctypes
import fcntl
import ipaddress
import os
import socket
import struct
import subprocess
import time
from contextlib import ExitStack, contextmanager

CONF = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
KillWait=1
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=20000
PartitionName=main Nodes=node Default=YES MaxTime=300
"""


def until(condition, seconds=120):
    """Wait for a function to give something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.2)
    return found


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.split()


def _leave_the_network():
    """Where that is allowed, give this process and its children a network of loopback alone."""
    new_network, new_hostname = 0x40000000, 0x04000000
    set_flags, set_address, up = 0x8914, 0x8916, 0x41
    if ctypes.CDLL(None).unshare(new_network | new_hostname) == 0:
        socket.sethostname("localhost")
        with socket.socket() as control:
            fcntl.ioctl(control, set_flags, struct.pack("16sH14x", b"lo", up))
            # Slurm resolves no name on a machine whose only address is 127.0.0.1.
            alias = b"lo:1", socket.AF_INET, socket.inet_aton("127.0.0.2")
            fcntl.ioctl(control, set_address, struct.pack("16sH2x4s8x", *alias))


def _free_ports():
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]


@contextmanager
def cluster(folder):
    """Run the daemons, with all their files in ``folder``. SLURM_CONF must name its slurm.conf."""
    assert os.geteuid() == 0, "slurmd must run as root"
    _leave_the_network()
    host = socket.gethostname().partition(".")[0]
    address = ipaddress.ip_address(socket.gethostbyname(host))
    assert address.is_loopback, f"the daemons would listen on {address}"
    (folder / "slurm.conf").write_text(CONF.format(folder=folder, host=host, ports=_free_ports()))
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    with ExitStack() as stack:

        def start(*command):
            log = stack.enter_context((folder / f"{command[0]}.log").open("w"))
            daemon = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            stack.callback(daemon.terminate)

        start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        until((folder / "munge.socket").exists, 20)
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "node")
        until(lambda: ask("sinfo", "--noheader", "--format=%T") == ["idle"], 30)
        try:
            yield
        finally:
            ask("scancel", "--partition=main")
            until(lambda: not ask("squeue", "--noheader"))
