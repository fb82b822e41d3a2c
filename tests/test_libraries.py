"""What we assume of the libraries that we build on."""

import os
import subprocess
import sys

import pytest

FORK = """
import multiprocessing, railopt

def work():
    assert railopt.solve("ditto-single", "ga", generations=3).ok
    assert railopt.solve("hamid-stenson").ok

work()
child = multiprocessing.get_context("fork").Process(target=work)
child.start()
child.join(200)
raise SystemExit(child.exitcode != 0)
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_process_can_be_forked_after_the_threads_have_run():
    assert subprocess.run([sys.executable, "-c", FORK], timeout=400, check=False).returncode == 0


ONE_THREAD = """
import os, highspy, railopt

highspy.Highs().run()  # A user's own run, which starts HiGHS's threads.
railopt.solve("ditto-single", "milp", jobs=1)
alone = len(os.listdir("/proc/self/task"))
highspy.Highs.resetGlobalScheduler(True)
print(alone - len(os.listdir("/proc/self/task")))
"""


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="threads cannot be counted here")
def test_one_job_leaves_highs_no_thread_of_its_own():
    done = subprocess.run([sys.executable, "-c", ONE_THREAD], capture_output=True, text=True)
    assert done.stdout.split()[-1] == "0", done.stderr


def test_exporting_an_lp_file_prints_nothing(command, tmp_path):
    assert command("export", "ditto-single", tmp_path / "model.lp", "--step", 500).status == 0
    assert (command.out, command.err) == ("", "")
