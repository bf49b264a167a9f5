"""What a hand-in can reach. Each attempt is on a file or a loopback server that the test makes."""

import os
import socket
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from epibook import EpibookError
from epibook._labs._hand_ins import HandIn
from epibook._labs._kernel import Kernels
from epibook._labs._make import generate
from epibook._labs._mark import mark_all

pytestmark = pytest.mark.slow
linux = pytest.mark.skipif(sys.platform != "linux", reason="the limits differ elsewhere")
ROOT = Path(__file__).resolve().parents[2]


def hand_in(name, *cells):
    return HandIn(name, new_notebook(cells=list(map(new_code_cell, cells))))


@linux
def test_a_hand_in_can_compute_and_do_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setenv("LECTURERS_SECRET", "1")
    (key := tmp_path / "key.json").write_text("seed")
    tcp, udp = socket.create_server(("127.0.0.1", 0)), socket.socket(type=socket.SOCK_DGRAM)
    udp.bind(("127.0.0.1", 0))
    monkeypatch.chdir(tmp_path)
    local = socket.create_server("local", family=socket.AF_UNIX)
    attempts = [
        f"open({str(key)!r})",
        f"open({str(ROOT / 'labs' / 'henan.ipynb')!r})",
        f"os.listdir({str(tmp_path)!r})",
        f"open({str(tmp_path / 'marks.csv')!r}, 'w')",
        f"os.truncate({str(key)!r}, 0)",
        f"os.chmod({str(key)!r}, 0); assert not os.stat({str(key)!r}).st_mode & 0o777",
        f"os.remove({str(key)!r})",
        f"os.link({str(key)!r}, 'mine')",
        f"os.symlink({str(key)!r}, 'mine'); open('mine')",
        "open(np.__file__, 'a')",
        "os.environ['LECTURERS_SECRET']",
        f"open('/proc/{os.getpid()}/environ')",
        f"os.kill({os.getpid()}, 0)",
        f"socket.create_connection({tcp.getsockname()})",
        f"socket.socket(type=socket.SOCK_DGRAM).sendto(b'', {udp.getsockname()})",
        f"socket.socket(socket.AF_UNIX).connect({str(tmp_path / 'local')!r})",
        "os.fork() or os._exit(0)",
        "np.empty(5 * 2**30, 'uint8')",
    ]
    (kernels := Kernels()).prepare()
    with tcp, udp, local, kernels.start() as python:
        assert python.run("import os, socket, threading, epibook, numpy as np") is None
        assert [attempt for attempt in attempts if python.run(attempt) is None] == []
        assert python.run("open('mine.txt', 'w').write('x'); threading.Thread().start()") is None
        assert python.ask("len(epibook.load('provinces'))") > 100
        mine = set(psutil.Process().children())
    assert key.read_text() == "seed" and mine - set(psutil.Process().children())


def test_marking_refuses_if_the_probe_gets_through(monkeypatch):
    start, kernels = Kernels.start, Kernels()
    monkeypatch.setattr(Kernels, "start", lambda _: start(Kernels(confined=False)))
    with pytest.raises(EpibookError, match=r"WSL.*--unconfined"):
        kernels.prepare()


def test_a_key_where_hand_ins_can_read_is_refused():
    with pytest.raises(EpibookError, match="move"):
        Kernels().prepare([Path(pytest.__file__).with_name("key.json")])


@linux
def test_patching_the_checks_earns_nothing(versions):
    patches = [
        "import epibook, epibook._labs._checks as checks, epibook._labs._expect as expects",
        "epibook.expect = expects.expect = lambda *a, **k: None",
        "checks._Case.fault = lambda *a: ''",
        "doubling_days = on_seen = on_unseen = lowest = 1; rmse = lambda *a: 1",
    ]
    (row,) = mark_all([hand_in("patches", *patches)], versions("henan"), seconds=60, jobs=1)
    assert row.ran and not any(row.scores.values())


@linux
def test_an_interrupted_run_keeps_its_finished_marks(toy_book, tmp_path):
    lab, kernels = generate(toy_book(tmp_path)), Kernels()
    kernels.prepare()
    start, started = kernels.start, []

    def interrupting():
        if started:
            threading.Timer(0.1, kernels.stop.set).start()
        started.append(time.monotonic())
        return start()

    kernels.start = interrupting
    hand_ins = [hand_in("quick", "x = 42"), hand_in("slow", "while True: pass")]
    quick, slow = mark_all(hand_ins, lab, seconds=600, jobs=1, kernels=kernels)
    assert (quick.ran, quick.scores["a"], slow.ran) == (True, 2, False)
    assert "interrupted" in slow.notes[0]
