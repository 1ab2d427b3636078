"""Validates the Kubernetes objects against the API's schemas. `cargo test` checks the rules that schemas lack."""

import sys

import yaml
from common import LOCKSTEP, REPOSITORY, Case, attempt, run

VALIDATE = (sys.executable, "-m", "kubernetes_validate", "--strict")
# The Kubernetes releases to validate against: the oldest with a stable podFailurePolicy, and the newest.
RELEASES = ("1.31", "1.37")
OPTIONS = (
    "--workers 300 --image r.example/l:1 --pull-secret pull --namespace chips --expose load-balancer --queue nightly "
    "--storage-class fast --node-selector on=off --toleration spot --toleration a=1:NoExecute --env A=no --env B=010"
)


class Objects(Case):
    def generate(self) -> str:
        return run(LOCKSTEP, "cluster", "up", "--on", "kubernetes", "--dry-run", *OPTIONS.split())

    def test_generated_and_deployed_objects_are_valid(self) -> None:
        (self.folder / "generated.yaml").write_text(self.generate())
        deployed = (REPOSITORY / "deploy/kubernetes").glob("*/*.yaml")
        files = [self.folder / "generated.yaml", *(path for path in deployed if path.stem != "kustomization")]
        count = sum(len(list(yaml.safe_load_all(path.read_text()))) for path in files)
        self.assertEqual(count, 13)
        for release in RELEASES:
            # The validator only warns of a kind that it does not know, so count the objects that it has accepted.
            self.assertEqual(run(*VALIDATE, "-k", release, *files).count("INFO"), count)

    def test_a_misspelt_field_would_be_found(self) -> None:
        job = self.generate().split("\n---\n")[-1]
        (self.folder / "job.yaml").write_text(job.replace("onPodConditions", "onPodCondition"))
        done = attempt(*VALIDATE, self.folder / "job.yaml")
        self.assertNotEqual(done.returncode, 0)
        self.assertIn("onPodCondition", done.stdout + done.stderr)
