"""Builds the image on a base made of this machine's own files, so that nothing is pulled."""

import re
import shutil
import tarfile
import tempfile
from pathlib import Path

from common import LOCKSTEP, REPOSITORY, attempt, run

# Every Docker object that the tests create has this in its name, so that `remove` can find it.
MARK = "lockstep-test"
BASE = f"{MARK}-base"
IMAGE = f"{MARK}-image"


def build() -> None:
    with tempfile.TemporaryDirectory(prefix="lockstep-") as name:
        folder = Path(name)
        tools = [Path("/bin", tool) for tool in ("sh", "mkdir", "cp")]
        libraries = {Path(path) for path in re.findall(r"(/\S+) \(0x", run("ldd", LOCKSTEP, *tools))}
        with tarfile.open(folder / "base.tar", "w", dereference=True) as base:
            for path in [*tools, *libraries]:
                base.add(path)
        run("docker", "import", folder / "base.tar", BASE)

        context = folder / "context"
        context.mkdir()
        shutil.copy(REPOSITORY / "deploy/Dockerfile", context)
        run("strip", "-o", context / "lockstep", LOCKSTEP)
        arguments = [
            f"--build-arg={setting}" for setting in (f"BUILD_IMAGE={BASE}", f"BASE_IMAGE={BASE}", "BINARY=lockstep")
        ]
        run("docker", "build", "--force-rm", "--tag", IMAGE, *arguments, context)
        run("docker", "build", "--force-rm", "--tag", f"{MARK}-stage", "--target=build", *arguments, context)


def remove(*kinds: str) -> None:
    """Removes the tests' Docker objects of these kinds, including any that an earlier run has left."""
    for kind in kinds:
        choice = f"--filter=reference={MARK}-*" if kind == "image" else f"--filter=name={MARK}"
        found = run("docker", kind, "ls", "--quiet", choice, *(["--all"] if kind == "container" else [])).split()
        for identifier in found:
            attempt("docker", kind, "rm", *([] if kind == "network" else ["--force"]), identifier)
