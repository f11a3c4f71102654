"""``list``: the installed plugins and the presets. It imports none of them."""

import json
import textwrap
from collections.abc import Sequence
from types import FunctionType

from asd_lightning import registry
from asd_lightning.cache.libraries import library_version
from asd_lightning.config.own import form_of
from asd_lightning.config.presets import presets, summary
from asd_lightning.errors import InputError

USAGE = "list [--json]"
ABOUT = "Show the installed plugins and presets. --json prints only the plugins, as JSON."


def run(argv: Sequence[str]) -> int:
    """Run the command."""
    if "--help" in argv:
        print(f"usage: asd-lightning {USAGE}\n\n{ABOUT}")
        return 0
    if unknown := [word for word in argv if word != "--json"]:
        raise InputError(f"list has no option {unknown[0]}. Usage: asd-lightning {USAGE}")
    if argv:
        print(json.dumps({kind: registry.names(kind) for kind in registry.KINDS}, indent=1))
        return 0
    for kind in registry.KINDS:
        names = ", ".join(_described(kind, name) for name in registry.names(kind))
        print(
            kind, textwrap.indent(textwrap.fill(names, 86, break_on_hyphens=False), "  "), sep="\n"
        )
    for kind in registry.KINDS:
        if own := [name for name, item, _ in registry.offered() if _is_own(kind, item)]:
            print(f"{kind} of --plugin\n  {', '.join(own)}")
    print("presets, for --config NAME")
    for name, path in presets().items():
        print(f"  {name:<17}{summary(path)}")
    print("\nFor a plugin's options: asd-lightning fit --classifier NAME --help")
    return 0


def _is_own(kind: str, item: object) -> bool:
    """Whether a supplied object can be chosen, and is more than a name that its file imports."""
    is_imported = isinstance(item, type | FunctionType) and library_version(
        item.__module__.partition(".")[0]
    )
    return bool(form_of(kind, item)) and not is_imported


def _described(kind: str, name: str) -> str:
    packages = registry.packages(kind, name)
    if len(packages) > 1:
        return f"{name} (CLASH: {' and '.join(packages)})"
    return name if packages[0].replace("_", "-") == "asd-lightning" else f"{name} ({packages[0]})"
