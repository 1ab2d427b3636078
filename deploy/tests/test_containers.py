"""Tests the container image, under Compose and as Kubernetes would run its pods."""

import json
import os
import re
import shutil
from pathlib import Path
from typing import Any

import image
import yaml
from common import LOCKSTEP, REPOSITORY, Case, Word, attempt, listed, run, until
from image import IMAGE, MARK

RUNNING = ("container", "network", "volume")


def setUpModule() -> None:
    image.remove(*RUNNING, "image")
    image.build()


def tearDownModule() -> None:
    image.remove("image")


def await_log(container: str, pattern: str) -> str:
    return until(
        f"{pattern} from {container}", lambda: re.search(pattern, attempt("docker", "logs", container).stderr)
    )[0]


class Containers(Case):
    def setUp(self) -> None:
        super().setUp()
        self.addCleanup(image.remove, *RUNNING)
        self.credentials = self.folder / "credentials"
        run(LOCKSTEP, "cluster", "credentials", self.credentials)

    def test_a_regression_under_compose_survives_a_killed_worker(self) -> None:
        os.environ.update(
            LOCKSTEP_IMAGE=IMAGE,
            LOCKSTEP_CREDENTIALS=str(self.credentials),
            LOCKSTEP_PUBLISH="127.0.0.1:",
            LOCKSTEP_WORKER_MEMORY="500m",
        )
        tool = ["docker", "compose"] if attempt("docker", "compose", "version").returncode == 0 else ["docker-compose"]
        compose: list[Word] = [*tool, "--project-name", MARK, "--file", REPOSITORY / "deploy/compose.yaml"]
        run(*compose, "up", "--detach", "--scale", "worker=2")
        victim, survivor = run(*compose, "ps", "--quiet", "worker").split()
        dialling = [
            f"--cluster=https://{run(*compose, 'port', 'coordinator', '7117')}",
            f"--tls-ca={self.credentials}/ca.crt",
            f"--token-file={self.credentials}/client.token",
        ]
        self.assertEqual(await_log(victim, r"\(threads.*"), "(threads: 1, memory: 400 MiB)")
        process = run("docker", "inspect", "--format={{.State.Pid}}", victim)
        self.assertIn("Uid:\t65532\t", Path(f"/proc/{process}/status").read_text())
        until("two workers", lambda: len(listed("workers", *dialling)) == 2)

        # Frozen workers keep their tasks, so the killed worker is sure to lose one.
        run("docker", "pause", victim, survivor)
        regression = self.start_regression(*dialling)
        until("a task on each", lambda: [worker["running"] for worker in listed("workers", *dialling)] == [1, 1])
        run("docker", "kill", victim)
        run("docker", "unpause", survivor)
        self.assert_passes(regression)
        self.assertGreater(sum(job["lost_tasks"] for job in listed("jobs", *dialling)), 0)
        run(*compose, "down", "--volumes")
        self.assertEqual(run("docker", "ps", "--all", "--quiet", f"--filter=name={MARK}"), "")

    def volume(self, source: dict[str, Any], group: int) -> Path:
        """Makes a folder for a pod's volume as the kubelet would, owned by root and by the pod's `fsGroup`."""
        claim = source.get("persistentVolumeClaim", {}).get("claimName")
        folder = self.folder / (claim or f"volume-{len(list(self.folder.iterdir()))}")
        folder.mkdir(exist_ok=True)
        if secret := source.get("secret"):
            everything = [{"key": path.name, "path": path.name} for path in self.credentials.iterdir()]
            for item in secret.get("items", everything):
                shutil.copy(self.credentials / item["key"], folder / item["path"])
                os.chown(folder / item["path"], 0, group)
                os.chmod(folder / item["path"], secret["defaultMode"])
        os.chown(folder, 0, group)
        folder.chmod(0o2770)
        return folder

    def start_pod(self, name: str, template: dict[str, Any], *flags: str) -> str:
        pod = template["spec"]
        [container], identity = pod["containers"], pod["securityContext"]
        security, limits = container["securityContext"], container["resources"]["limits"]
        volumes = {source["name"]: self.volume(source, identity["fsGroup"]) for source in pod["volumes"]}
        words = [
            f"--user={identity['runAsUser']}:{identity['runAsGroup']}",
            f"--group-add={identity['fsGroup']}",
            f"--read-only={security['readOnlyRootFilesystem']}",
            f"--security-opt=no-new-privileges={not security['allowPrivilegeEscalation']}",
            *(f"--cap-drop={capability}" for capability in security["capabilities"]["drop"]),
            f"--cpus={min(int(limits['cpu']), os.cpu_count() or 1)}",
            f"--memory={limits['memory'].removesuffix('i')}",
            *(f"--env={variable['name']}={variable['value']}" for variable in container.get("env", [])),
            *(
                f"--volume={volumes[mount['name']]}:{mount['mountPath']}:{'ro' if mount.get('readOnly') else 'rw'}"
                for mount in container["volumeMounts"]
            ),
        ]
        program, *arguments = container["command"] + container["args"]
        start = ["docker", "run", "--detach", f"--name={MARK}-{name}", f"--network={MARK}", f"--entrypoint={program}"]
        return run(*start, *words, *flags, IMAGE, *arguments)

    def test_the_pods_run_a_nightly_regression_and_the_workers_complete(self) -> None:
        shape = ["--name=farm", "--worker-memory=1000M", "--until-idle=5s", "--env=OTEL_SDK_DISABLED=true"]
        generated = run(LOCKSTEP, "cluster", "up", "--on=kubernetes", "--dry-run", *shape)
        objects = {manifest["kind"]: manifest for manifest in yaml.safe_load_all(generated)}
        coordinator, worker = (objects[kind]["spec"]["template"] for kind in ("StatefulSet", "Job"))
        nightly = yaml.safe_load((REPOSITORY / "deploy/kubernetes/nightly/regress.yaml").read_text())
        alias = f"--network-alias={objects['Service']['metadata']['name']}"
        run("docker", "network", "create", "--internal", MARK)

        def probe(kind: str) -> str:
            done = attempt("docker", "exec", pod, *coordinator["spec"]["containers"][0][kind]["exec"]["command"])
            return done.stdout if done.returncode == 0 else ""

        def jobs() -> list[dict[str, Any]]:
            files = ["--tls-ca=/etc/lockstep/ca.crt", "--token-file=/etc/lockstep/client.token"]
            return list(json.loads(run("docker", "exec", pod, "lockstep", "jobs", "list", "--json", *files))["jobs"])

        pod = self.start_pod("coordinator", coordinator, alias)
        until("the startup probe", lambda: probe("startupProbe"))
        shutil.copytree(REPOSITORY / "examples", self.folder / "designs")
        (self.folder / "designs/regression.toml").rename(self.folder / "designs/nightly.toml")
        client = self.start_pod("regress", nightly["spec"]["jobTemplate"]["spec"]["template"])
        until("a job", jobs)
        first = self.start_pod("worker", worker)
        self.assertEqual(await_log(first, r"\(threads.*"), "(threads: 1, memory: 800 MiB)")
        self.assertEqual(run("docker", "wait", client, first).split(), ["0", "0"], attempt("docker", "logs", client))
        self.assertIn('failures="0"', (self.folder / "designs/report.xml").read_text())
        self.assertTrue(probe("livenessProbe"))

        # A new coordinator pod must find the jobs on the volume. An evicted worker must exit with the code that the
        # Job's failure policy ignores, since 0 would mean that the work is done.
        before = [job["job"] for job in jobs()]
        run("docker", "rm", "--force", pod)
        pod = self.start_pod("coordinator", coordinator, alias)
        until("the startup probe", lambda: probe("startupProbe"))
        self.assertEqual([job["job"] for job in jobs()], before)
        container = worker["spec"]["containers"][0]
        container["args"] = [argument.replace("--until-idle=5s", "--until-idle=1h") for argument in container["args"]]
        evicted = self.start_pod("evicted", worker)
        await_log(evicted, " joined ")
        run("docker", "kill", "--signal=TERM", evicted)
        rules = objects["Job"]["spec"]["podFailurePolicy"]["rules"]
        ignored = [rule["onExitCodes"]["values"] for rule in rules[1:] if rule["action"] == "Ignore"]
        self.assertEqual(ignored, [[int(run("docker", "wait", evicted))]])
