import subprocess
import sys
import time

import psutil
from support import ROOT, start_a_grandchild

from sngrtl.tools import child


def ends(pid):
    for _ in range(600):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


def test_stopping_a_child_stops_what_it_started():
    pids = []
    for pid in child.messages(start_a_grandchild, stop=lambda: bool(pids)):
        pids.append(pid)
    assert ends(pids[0])


def test_a_child_does_not_outlive_a_killed_parent():
    code = "import support, sngrtl.tools.child as c\n"
    code += "for pid in c.messages(support.start_a_grandchild): print(pid, flush=True)"
    with subprocess.Popen(
        [sys.executable, "-c", "import sys; sys.path.append(sys.argv[1])\n" + code, ROOT / "tests"],
        stdout=subprocess.PIPE,
    ) as parent:
        pid = int(parent.stdout.readline())
        parent.kill()
    assert ends(pid)
