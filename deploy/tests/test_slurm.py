"""Clusters on a real Slurm."""

import json
import os
import re
import signal
import tempfile
import time
import unittest
from pathlib import Path
from typing import Any

import slurm
from common import LOCKSTEP, PATIENCE, REGRESSION, Case, attempt, listed, run, until
from slurm import queue

ON_SLURM = ("--on=slurm", "--listen=127.0.0.1:0")
# The workers wait until the test opens their partition.
GATED = ("--partition=gated", "--coordinator-partition=open")


def setUpModule() -> None:
    if not slurm.can_stay_on_loopback():
        raise unittest.SkipTest("Slurm listens where the host's name leads, and /etc/hosts does not say loopback")
    folder = unittest.enterModuleContext(tempfile.TemporaryDirectory(prefix="lockstep-"))
    unittest.enterModuleContext(slurm.running(Path(folder)))


def set_gate(state: str) -> None:
    run("scontrol", "update", "PartitionName=gated", f"State={state}")


def task_of(worker: dict[str, Any]) -> str:
    return str(worker["name"].rpartition("-")[2])


def process_of(task: str) -> int:
    """Returns the id of the worker's process in a Slurm array task, found by the name on its command line."""
    [number] = queue(f"--jobs={task}", "--format=%A")
    ids = [int(line.split()[0]) for line in run("scontrol", "listpids", number).splitlines()[1:]]
    [process] = [pid for pid in ids if pid > 0 and f"-{task}\0" in Path(f"/proc/{pid}/cmdline").read_text()]
    return process


def status() -> dict[str, Any]:
    [cluster] = json.loads(attempt(LOCKSTEP, "cluster", "status", "--json").stdout)["clusters"]
    return dict(cluster)


class Slurm(Case):
    def setUp(self) -> None:
        super().setUp()
        set_gate("DOWN")
        self.addCleanup(slurm.drain)

    def assert_nothing_is_left(self) -> None:
        self.assertEqual(queue(), [])
        self.assertEqual(list((self.folder / "home/clusters").iterdir()), [])

    def test_a_regression_survives_a_requeued_and_a_cancelled_worker(self) -> None:
        regression = self.start_regression(*ON_SLURM, *GATED, "--workers=2", "--account=chips", "--time=30")
        until("the array", lambda: len(queue("--partition=gated")) == 2)
        self.assertEqual(sorted(queue("--format=%P %a %l")), ["gated chips 30:00"] * 2 + ["open chips 30:00"])
        # The regression is frozen, so that it does not run its checks while the workers are prepared for the fault.
        regression.send_signal(signal.SIGSTOP)
        cluster = status()
        dialling = f"--cluster={cluster['name']}"
        set_gate("UP")
        until("two workers", lambda: len(listed("workers", dialling)) == 2)
        victim, survivor = map(task_of, listed("workers", dialling))

        run("scontrol", "requeue", survivor)
        until("the requeued task", lambda: queue(f"--jobs={survivor}", "--format=%T") == ["PENDING"])
        # A Slurm node refuses to restart a job within the same second in which it ended that job.
        ended = int(time.time())
        until("the next second", lambda: int(time.time()) > ended)
        run("scontrol", "update", f"JobId={survivor}", "StartTime=now")
        log = Path(cluster["folder"], f"worker-{survivor}.log")
        until("it to join again", lambda: log.read_text().count(" joined ") == 2)
        self.assertEqual(re.findall(r"\(threads.*", log.read_text()), ["(threads: 1, memory: 400 MiB)"] * 2)

        # Frozen workers keep their tasks, so the regression is sure to be under way.
        frozen = {task: process_of(task) for task in (victim, survivor)}
        for process in frozen.values():
            os.kill(process, signal.SIGSTOP)
        regression.send_signal(signal.SIGCONT)
        until("a task on each", lambda: [worker["running"] for worker in listed("workers", dialling)] == [1, 1])
        regression.send_signal(signal.SIGSTOP)
        run("scancel", victim)
        until("the cancelled worker to leave", lambda: victim not in map(task_of, listed("workers", dialling)))
        os.kill(frozen[survivor], signal.SIGCONT)
        regression.send_signal(signal.SIGCONT)
        self.assert_passes(regression)
        self.assert_nothing_is_left()

    def test_the_array_completes_and_a_new_coordinator_resumes_the_jobs(self) -> None:
        up = (LOCKSTEP, "cluster", "up", *ON_SLURM)
        run(*up, *GATED, "--workers=3")
        self.assertEqual((status()["coordinator"], status()["waiting"]), ("ready", 3))
        designs = [REGRESSION.parent / name for name in ("adder.blif", "adder-retimed.blif")]
        job = run(LOCKSTEP, "check", *designs, "--cluster=slurm", "--detach")
        run("scancel", "--partition=open")
        until("the coordinator to end", lambda: status()["coordinator"] == "gone")

        run(*up, "--workers=2", "--until-idle=1s")
        self.assertEqual(queue("--partition=gated"), [], "they would dial the old coordinator")
        self.assertIn("equivalent", run(LOCKSTEP, "jobs", "watch", job))
        until("the array to end", lambda: len(queue()) == 1)
        self.assertEqual(len(queue("--states=COMPLETED")), 2)
        run(LOCKSTEP, "cluster", "down", "--on=slurm")
        self.assert_nothing_is_left()

    def test_ctrl_c_in_the_queue_leaves_nothing(self) -> None:
        regression = self.start_regression(*ON_SLURM, *GATED, "--workers=200")
        until("the array", lambda: len(queue()) == 201)
        regression.send_signal(signal.SIGINT)
        self.assertEqual(regression.wait(PATIENCE), 5)
        self.assert_nothing_is_left()

    def test_a_refused_array_takes_its_coordinator_with_it(self) -> None:
        done = attempt(LOCKSTEP, "cluster", "up", *ON_SLURM, "--partition=absent", "--coordinator-partition=open")
        self.assertEqual(done.returncode, 2)
        self.assertIn("invalid partition", done.stderr.lower())
        self.assert_nothing_is_left()
