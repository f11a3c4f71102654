"""Jobs as Ray tasks, on a cluster or on an instance that is started here."""

import logging
import os
import site
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from asd_lightning.config.resolve import Config
from asd_lightning.config.sections import RayExecution
from asd_lightning.errors import InputError, Notice
from asd_lightning.runner.executors.base import Call, Executor, Outcomes, extra
from asd_lightning.runner.training.devices import names_cuda

SILENT = {"logging_level": logging.ERROR, "log_to_driver": False}
FIRST_NODE_SECONDS = 600
VISIBLE = "CUDA_VISIBLE_DEVICES"


class RayExecutor(Executor):
    """Every node must see the data, the cache and the run folder under the same paths."""

    def __init__(self, config: Config, options: RayExecution) -> None:
        super().__init__(config)
        self.options = options
        self.trainer = config.trainer
        if not options.gpus and names_cuda(config.trainer):
            raise InputError(
                "--trainer asks for a GPU, but Ray reserves none for a fold. Give --executor.gpus "
                "1, or a share such as 0.5."
            )
        self.threads = options.threads or options.cpus or self.threads
        if not options.address:
            os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
            os.environ.setdefault("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # stay on loopback
        self.ray = extra("ray", "ray")
        self.started = not self.ray.is_initialized()
        self.home: str | None = None
        self._scratch = tempfile.TemporaryDirectory()
        if self.started and options.address:
            try:
                self.ray.init(options.address, **SILENT)
            except (ConnectionError, ValueError) as error:
                raise InputError(f"Cannot reach Ray: {error} Check --executor.address.") from None
        elif self.started:
            self._start_here()
        self.width = max(1, int(self.ray.cluster_resources().get("CPU", 1)))
        self.is_ours = self.started and not options.address
        if not (self.is_ours or options.threads or options.cpus):
            # The cores of this machine, often a head that runs no jobs, say nothing of the others.
            sizes = [cpus for cpus, _ in self._nodes()] or [1]
            self.threads = max(1, int(min(self.threads, *sizes, sum(sizes) / self.folds)))

    def _nodes(self) -> list[tuple[float, float]]:
        """The CPUs and GPUs of each node that can run jobs."""
        alive = (node["Resources"] for node in self.ray.nodes() if node["Alive"])
        return [(has["CPU"], has.get("GPU", 0)) for has in alive if has.get("CPU")]

    def _shortage(self, cpus: int, gpus: float) -> tuple[str, float] | None:
        """Why no node can take such a job, and how long to wait for one; ``None`` if one can."""
        nodes = self._nodes()
        if any(node[0] >= cpus and node[1] >= gpus for node in nodes):
            return None
        most = [max((node[i] for node in nodes), default=0) for i in (0, 1)]
        wait = self.options.wait
        if wait is None:
            wait = 0 if most[1 if gpus else 0] else FIRST_NODE_SECONDS
        return (
            f"A job asks for {cpus} CPUs and {gpus:g} GPUs, and no node of Ray has both. The most "
            f"are {most[0]:g} CPUs and {most[1]:g} GPUs."
        ), (0 if self.is_ours else wait)

    def notices(self) -> list[Notice]:
        shortage = self._shortage(self.options.cpus or self.threads, self.options.gpus)
        if not shortage or not shortage[1]:
            return []
        return [Notice("no_node", "{} The run waits {:g} s for one to join.".format(*shortage))]

    def gpu_notices(self) -> list[Notice]:
        chosen = self.options.gpus or self.trainer.get("accelerator", "auto") != "auto"
        if chosen or not any(gpus for _, gpus in self._nodes()):
            return []
        message = (
            "Ray has GPUs, but reserves none for a fold, so the networks train on the CPU. Give "
            "--executor.gpus 1, or a share such as 0.5. To choose the CPU yourself, give "
            "--trainer.accelerator cpu."
        )
        return [Notice("gpu_unused", message)]

    def _start_here(self) -> None:
        """Start an instance that contacts nobody.

        Even with its usage statistics off, Ray asks the cloud providers' metadata services where
        it runs, unless its home holds a cluster file. So its daemons get a home with an empty one,
        and each job gets the user's home back.
        """
        Path(self._scratch.name, "ray_bootstrap_config.yaml").write_text("{}")
        self.home = str(Path.home())
        os.environ.setdefault("PYTHONUSERBASE", site.getuserbase())
        os.environ["HOME"] = self._scratch.name
        try:
            self.ray.init("local", num_cpus=self.cores, include_dashboard=False, **SILENT)
        finally:
            os.environ["HOME"] = self.home

    def execute(self, calls: Sequence[Call], training: bool) -> Outcomes:
        cpus = (self.options.cpus or self.threads) if training else 1
        gpus = self.options.gpus if training else 0
        task = self.ray.remote(num_cpus=cpus, num_gpus=gpus, max_retries=self.retries)(_perform)
        running = {task.remote(call, self.home, gpus): i for i, call in enumerate(calls)}
        fitted = time.monotonic()
        try:
            while running:
                if not (shortage := self._shortage(cpus, gpus)):
                    fitted = time.monotonic()
                elif time.monotonic() - fitted >= shortage[1]:
                    grow = "" if self.is_ours else " If the cluster grows, raise --executor.wait."
                    raise InputError(
                        f"{shortage[0]} Lower --executor.cpus or --executor.gpus.{grow}"
                    )
                for reference in self.ray.wait(list(running), timeout=1)[0]:
                    try:
                        result = self.ray.get(reference)
                    except self.ray.exceptions.RayError as error:
                        result = self.died(str(error).strip().splitlines()[-1])
                    yield running.pop(reference), result
        finally:
            for reference in running:
                self.ray.cancel(reference, force=True)

    def close(self) -> None:
        if self.started:
            self.ray.shutdown()
        self._scratch.cleanup()


def _perform(call: Call, home: str | None, gpus: float) -> Any:
    if home:
        os.environ["HOME"] = home
    if gpus:
        return call()
    # Ray's recent releases show every GPU to a task that reserved none, and all would use GPU 0.
    before, os.environ[VISIBLE] = os.environ.get(VISIBLE), ""
    try:
        return call()
    finally:
        os.environ.pop(VISIBLE) if before is None else os.environ.update({VISIBLE: before})
