"""What the tests on real backends share."""

import json
import os
import subprocess
import tempfile
import time
import unittest
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

REPOSITORY = Path(__file__).resolve().parents[2]
LOCKSTEP = Path(os.environ.get("LOCKSTEP", REPOSITORY / "target/debug/lockstep")).resolve()
REGRESSION = REPOSITORY / "examples/regression.toml"
# The timeout for every wait, in seconds. It is so long that only a hang reaches it.
PATIENCE = 180

Word = str | Path
Found = TypeVar("Found")


def attempt(*words: Word, stdin: str = "") -> subprocess.CompletedProcess[str]:
    return subprocess.run(words, input=stdin, capture_output=True, text=True, timeout=PATIENCE, check=False)


def run(*words: Word, stdin: str = "") -> str:
    done = attempt(*words, stdin=stdin)
    assert done.returncode == 0, f"{words} exited {done.returncode}:\n{done.stdout}{done.stderr}"
    return done.stdout.strip()


def until(what: str, probe: Callable[[], Found | None]) -> Found:
    deadline = time.monotonic() + PATIENCE
    while not (found := probe()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return found


def listed(what: str, *dialling: Word) -> list[dict[str, Any]]:
    """Lists the coordinator's `jobs` or `workers`. The list is empty if the coordinator does not answer."""
    done = attempt(LOCKSTEP, "jobs", "list" if what == "jobs" else what, "--json", *dialling)
    return list(json.loads(done.stdout).get(what, []))


class Case(unittest.TestCase):
    """A test with a temporary folder, which also holds its LOCKSTEP_HOME so that it sees only its own clusters."""

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="lockstep-")))
        os.environ["LOCKSTEP_HOME"] = str(self.folder / "home")

    def start_regression(self, *flags: Word) -> subprocess.Popen[str]:
        with (self.folder / "regress.log").open("w") as log:
            words = [LOCKSTEP, "regress", REGRESSION, "--json", *flags]
            process = self.enterContext(subprocess.Popen(words, stdout=subprocess.PIPE, stderr=log, text=True))
        self.addCleanup(process.kill)
        return process

    def assert_passes(self, regression: subprocess.Popen[str]) -> None:
        report, _ = regression.communicate(timeout=PATIENCE)
        self.assertEqual(regression.returncode, 0, report + (self.folder / "regress.log").read_text())
        checks = json.loads(report)["checks"]
        self.assertEqual({check["verdict"] for check in checks}, {"equivalent", "different"})
        self.assertIn("job", checks[0], "it did not run on a cluster")
