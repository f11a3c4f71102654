"""Where jobs run: in a local pool, on Ray or on Slurm, with the same results."""

from asd_lightning.config.resolve import Config
from asd_lightning.config.sections import RayExecution, SlurmExecution
from asd_lightning.config.trainer import TrainerOptions
from asd_lightning.runner.executors.base import Executor


def make_executor(config: Config) -> Executor:
    """The executor that a configuration names. It starts nothing until it gets work."""
    TrainerOptions.of(config.trainer).check_can_train()
    if isinstance(config.executor, RayExecution):
        from asd_lightning.runner.executors.ray import RayExecutor

        return RayExecutor(config, config.executor)
    if isinstance(config.executor, SlurmExecution):
        from asd_lightning.runner.executors.slurm import SlurmExecutor

        return SlurmExecutor(config, config.executor)
    from asd_lightning.runner.executors.local import LocalExecutor

    return LocalExecutor(config)
