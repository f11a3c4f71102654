"""A ``--plugin`` whose model nobody chose, so that a built-in one would run in its place."""

import re
from inspect import isclass, isroutine
from pathlib import Path

from asd_lightning import registry
from asd_lightning.config.files import read_tree
from asd_lightning.config.own import form_of, origin_of
from asd_lightning.config.tree import Tree
from asd_lightning.errors import Notice
from asd_lightning.text import listed


def unused_plugin(tree: Tree, sweep_file: Path | None = None) -> list[Notice]:
    """Warn if ``--plugin`` defines models, and the settings name nothing that it defines."""
    offered = list(registry.offered())
    if not offered:
        return []
    # A name may stand at any depth: in an ensemble's members, or in a sweep's values or command.
    named = re.findall(r"[\w./\\-]+", str([tree, sweep_file and read_tree(sweep_file)]))
    own = [
        (name, item)
        for name, item, _ in offered
        if any(form_of(kind, item) for kind in registry.KINDS)
        and (origin_of(item) or not (isclass(item) or isroutine(item)))  # not merely imported
    ]
    models = [name for name, item in own if form_of("classifiers", item)]
    if not models or any(name in named for name, _ in own):
        return []
    message = (
        f"--plugin defines {listed(models, 6)}, but no option chooses a model from it, so a "
        "built-in classifier is used. To use your own, give its name with --classifier."
    )
    return [Notice("unused_plugin", message)]
