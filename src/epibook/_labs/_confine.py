"""Confine this process for good, by the operating system's own means.

nono sets the limits on files and the network: by Landlock on Linux, and by Seatbelt on macOS.
Landlock leaves UDP, local sockets and new processes open, so on Linux a seccomp filter also allows
only the system calls that computing needs.
"""

import errno
import os
import site
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path
from typing import Any

from epibook._base._files import packaged_book

MEMORY, DISK = 4 * 2**30, 500 * 2**20  # bytes, for one hand-in

_SYSTEM = """/lib /lib64 /usr/lib /usr/lib64 /usr/share/fonts /usr/share/zoneinfo /etc/ld.so.cache
    /etc/localtime /dev/urandom /proc/self /proc/cpuinfo /proc/meminfo /proc/stat
    /sys/devices/system/cpu /System/Library /Library/Fonts /opt/homebrew/Cellar"""
_CALLS = """read readv pread64 write writev pwrite64 open openat close lseek dup dup2 dup3 pipe
    pipe2 fcntl flock fsync fdatasync ftruncate sendfile copy_file_range stat lstat fstat newfstatat
    statx statfs fstatfs access faccessat faccessat2 readlink readlinkat getdents64 getcwd chdir
    fchdir mkdir mkdirat rmdir unlink unlinkat rename renameat renameat2 umask mmap munmap mremap
    mprotect madvise brk mbind get_mempolicy futex set_robust_list rseq membarrier sched_yield
    sched_getaffinity getcpu rt_sigaction rt_sigprocmask rt_sigreturn sigaltstack restart_syscall
    poll ppoll select pselect6 epoll_create1 epoll_ctl epoll_wait epoll_pwait eventfd2 nanosleep
    clock_nanosleep clock_gettime clock_getres gettimeofday time times getpid getppid gettid getuid
    geteuid getgid getegid getgroups getrandom getrusage sysinfo uname exit exit_group"""
# Copying a file needs these, and Landlock would let them touch any file. So they do nothing.
_IGNORED = "chmod fchmod fchmodat utimensat listxattr"
_CLONE_THREAD, _TERMINAL = 0x10000, (0x5401, 0x5413, 0x5421, 0x5450, 0x5451)


def readable() -> list[Path]:
    """Return what a hand-in may read: Python, its packages, the book's tables, and libraries."""
    python = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    python += [f"{prefix}/lib" for prefix in (sys.prefix, sys.base_prefix)]
    own = [str(Path(__file__).parents[2]), str(packaged_book() / "data")]
    return [path for path in map(Path, (*python, *own, *_SYSTEM.split())) if path.exists()]


def confine(folder: Path) -> None:
    """From now on, read only what is `readable`, write only in `folder`, and start no process."""
    import resource

    import nono_py

    allowed, mode = nono_py.CapabilitySet(), nono_py.AccessMode
    for path in readable():
        (allowed.allow_path if path.is_dir() else allowed.allow_file)(str(path), mode.READ)
    allowed.allow_path(str(folder), mode.READ_WRITE)
    allowed.allow_file(os.devnull, mode.READ_WRITE)
    allowed.block_network()
    limits = {resource.RLIMIT_FSIZE: DISK, resource.RLIMIT_CORE: 0}
    limits |= (
        {resource.RLIMIT_DATA: MEMORY} if sys.platform == "linux" else {resource.RLIMIT_NPROC: 0}
    )
    for kind, most in limits.items():
        with suppress(ValueError):  # it is lower already
            resource.setrlimit(kind, (most, most))
    calls = _filter() if sys.platform == "linux" else None
    nono_py.apply(allowed)
    if calls:
        calls.load()


def _filter() -> Any:
    import pyseccomp as seccomp

    calls = seccomp.SyscallFilter(seccomp.ERRNO(errno.EPERM))
    for names, action in ((_CALLS, seccomp.ALLOW), (_IGNORED, seccomp.ERRNO(0))):
        for name in names.split():
            with suppress(OSError, ValueError):  # an older library, or another processor, lacks it
                calls.add_rule(action, name)
    calls.add_rule(
        seccomp.ALLOW, "clone", seccomp.Arg(0, seccomp.MASKED_EQ, _CLONE_THREAD, _CLONE_THREAD)
    )
    calls.add_rule(seccomp.ERRNO(errno.ENOSYS), "clone3")  # so that threads fall back on clone
    calls.add_rule(seccomp.ALLOW, "tgkill", seccomp.Arg(0, seccomp.EQ, os.getpid()))
    calls.add_rule(seccomp.ALLOW, "prlimit64", seccomp.Arg(2, seccomp.EQ, 0))  # to read a limit
    for request in _TERMINAL:
        calls.add_rule(seccomp.ALLOW, "ioctl", seccomp.Arg(1, seccomp.EQ, request))
    return calls
