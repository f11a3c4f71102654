"""Jobs as Slurm arrays, through submitit."""

import os
import shutil
import signal
import time
import uuid
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

from asd_lightning.config.resolve import Config
from asd_lightning.config.sections import SlurmExecution
from asd_lightning.errors import InputError
from asd_lightning.runner.executors.base import Call, Executor, Outcomes, extra
from asd_lightning.runner.executors.squeue import Squeue
from asd_lightning.runner.failures import Failure

POLL_SECONDS = 2.0
# Any other variable of Slurm's describes the allocation in which this command may be running.
KEPT = ("CONF", "CONF_SERVER", "CLUSTERS", "JWT", "ACCOUNT", "QOS", "RESERVATION", "MPI_TYPE")
OTHER_MEMORY = ("mem_per_cpu", "mem_per_gpu")


class SlurmExecutor(Executor):
    """Every node must see the data, the cache and the run folder under the same paths."""

    def __init__(self, config: Config, options: SlurmExecution) -> None:
        super().__init__(config)
        self.submitit = extra("submitit", "slurm")
        if options.cluster == "slurm" and not shutil.which("sbatch"):
            raise InputError(
                "--executor slurm found no sbatch. Run it on a login node of the cluster, or try "
                "the set-up on this machine with --executor.cluster local."
            )
        self.options = options
        self.extra = {k.lstrip("-").replace("-", "_"): v for k, v in (options.extra or {}).items()}
        self.threads = options.threads or options.cpus or self.threads
        self.local = options.cluster == "local"
        self.workers = options.workers
        if self.local:
            self.workers = min(options.workers, max(1, self.cores // self.threads))
        self.width = self.workers / 8  # a job takes long to start, so each gets one large share
        self.logs = config.cache / "slurm" / uuid.uuid4().hex[:12]
        self.failed = False

    def _queue(self, training: bool) -> Any:
        options = self.options
        queue = self.submitit.AutoExecutor(self.logs, cluster=options.cluster)
        slurm: dict[str, Any] = {
            "slurm_partition": options.partition,
            "slurm_account": options.account,
            "slurm_array_parallelism": options.workers,
            "slurm_additional_parameters": self.extra,
            "slurm_signal_delay_s": 0,  # a fold has no checkpoint to write, so it needs no warning
            # In Slurm 22.05 and 23.02, srun does not take this from the job.
            "slurm_setup": ['export SRUN_CPUS_PER_TASK="${SLURM_CPUS_PER_TASK:-1}"'],
        }
        # sbatch takes only one way of asking for memory.
        if not any(
            key in self.extra or f"SBATCH_{key.upper()}" in os.environ for key in OTHER_MEMORY
        ):
            slurm["mem_gb"] = options.memory_gb
        queue.update_parameters(
            name="asd_lightning",
            timeout_min=options.minutes,
            cpus_per_task=(options.cpus or self.threads) if training else 1,
            **({"gpus_per_node": options.gpus} if training and options.gpus else {}),
            **{key: value for key, value in slurm.items() if value is not None},
        )
        return queue

    def execute(self, calls: Sequence[Call], training: bool) -> Outcomes:
        queue, waiting = self._queue(training), list(range(len(calls)))
        running: dict[int, Any] = {}
        deaths: Counter[int] = Counter()
        squeue = None if self.local else Squeue(self.extra)
        try:
            while waiting or running:
                # Slurm limits an array itself; submitit's local mode starts all that it is given.
                room = self.workers - len(running) if self.local else 1000 * (not running)
                batch, waiting = waiting[:room], waiting[room:]
                if batch:
                    running |= zip(
                        batch, self._submit(queue, [calls[i] for i in batch]), strict=True
                    )
                time.sleep(0.1 if self.local else POLL_SECONDS)
                ended = squeue.ended(running) if squeue else {}
                for index, job in list(running.items()):
                    if job.done() if self.local else _has_result(job):
                        try:
                            result = job.result()
                        except RuntimeError:  # submitit's errors for a failed or unfinished job
                            ended[index] = "FAILED"
                        else:
                            del running[index]
                            yield index, result
                            continue
                    if state := ended.get(index):
                        del running[index]
                        self.failed = True
                        deaths[index] += 1
                        if state == "UNKNOWN":  # two jobs must never write one fold
                            job.cancel(check=False)
                        if deaths[index] <= self.retries and state != "TIMEOUT":
                            waiting.append(index)
                        else:
                            yield index, self._lost(job, state)
        finally:
            for job in running.values():
                job.cancel(check=False)

    def _lost(self, job: Any, state: str) -> Failure:
        cause = f"Slurm's job {job.job_id} is {state}; see {job.paths.stderr}"
        if state == "TIMEOUT":
            return Failure(f"It ran out of time ({cause}). Raise --executor.minutes.")
        if state == "OUT_OF_MEMORY":
            return Failure(f"It ran out of memory ({cause}). Raise --executor.memory_gb.")
        return Failure(f"It was stopped ({cause}).") if state == "CANCELLED" else self.died(cause)

    def _submit(self, queue: Any, calls: Sequence[Call]) -> list[Any]:
        chosen = [key for key in ("partition", "account") if getattr(self.options, key)]
        try:
            with nullcontext() if self.local else _outside_any_allocation([*chosen, *self.extra]):
                return list(queue.submit_array([partial(_perform, call) for call in calls]))
        except RuntimeError as error:
            said = str(error).strip().rstrip(".")
            raise InputError(f"Slurm refused the jobs: {said}. Check --executor.*.") from None

    def close(self) -> None:
        if not self.failed:
            shutil.rmtree(self.logs, ignore_errors=True)


def _perform(call: Call) -> Any:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # submitit would let a cancelled job run on
    return call()


def _has_result(job: Any) -> bool:
    return bool(job.paths.result_pickle.exists())


@contextmanager
def _outside_any_allocation(chosen: Collection[str]) -> Iterator[None]:
    """Hide the variables that a job must not inherit, or that would override the chosen options.

    submitit's ``clean_env`` would also hide SLURM_CONF, and the user's SBATCH_ACCOUNT.
    """
    hidden = {name for name in os.environ if name.startswith(("SLURM_", "SLURMD_", "SUBMITIT_"))}
    hidden -= {f"SLURM_{name}" for name in KEPT}
    hidden |= {f"SBATCH_{key.upper()}" for key in chosen}
    if "SLURM_JOB_ID" in os.environ:
        hidden |= {name for name in os.environ if name.startswith(("SRUN_", "PMI_", "PMIX_"))}
        hidden |= {"CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES", "GPU_DEVICE_ORDINAL"}
    saved = {name: os.environ.pop(name) for name in hidden if name in os.environ}
    try:
        yield
    finally:
        os.environ.update(saved)
