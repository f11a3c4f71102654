"""``cache``: show the cache's size, limit it or clear it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import ByteSize, TypeAdapter

from asd_lightning.cli.arguments import expect_words, parse
from asd_lightning.cli.help import block, heading
from asd_lightning.commands.cache import cache
from asd_lightning.errors import InputError
from asd_lightning.options import resolve_options

USAGE = "cache [--clear] [--limit SIZE] [--cache DIR]"
ABOUT = (
    "Show the cache's size by kind. --clear drops every entry. Entries that a running job uses are "
    "never dropped, and run folders do not need the cache."
)


@dataclass(frozen=True)
class Options:
    """Which cache, and how large it may grow.

    Args:
        cache: The cache's folder, if it is not $ASD_LIGHTNING_CACHE or ~/.cache/asd_lightning.
        limit: A size such as 500MB or 50GB. It holds for later runs too: when one ends, the least
            recently used entries beyond it are dropped. The default is 20GB.
    """

    cache: Path | None = None
    limit: str | None = None


def run(argv: Sequence[str]) -> int:
    """Run the command."""
    flags, switches = parse(argv, "clear")
    if "help" in switches:
        print(heading(USAGE, ABOUT), block(Options, ""), sep="\n\n")
        return 0
    expect_words(flags, USAGE)
    if unknown := switches - {"clear"}:
        raise InputError(f"cache has no --{min(unknown)}. Usage: asd-lightning {USAGE}")
    options = Options(**resolve_options(Options, flags.tree, "", "cache"))
    limit = _bytes(str(options.limit)) if "limit" in flags.tree else None
    usage = cache(options.cache, clear="clear" in switches, limit=limit)
    total = sum(usage.sizes.values())
    print(usage.folder)
    for name, size in {**usage.sizes, "total": total, "limit": usage.limit}.items():
        print(f"  {name:<12}{_readable(size):>9}")
    if "clear" in switches or limit is not None:
        print(f"Freed {_readable(usage.freed)}.")
        if total > (0 if "clear" in switches else usage.limit):
            print("The rest is in use by a running job, or is not yours to delete.")
    return 0


def _bytes(text: str) -> int:
    """A size in bytes. It needs a unit, since a bare 50 would all but empty the cache."""
    if not re.fullmatch(r"0|\d+(\.\d+)? ?([kmgt]i?b|[bkmgt])", text, re.IGNORECASE):
        raise InputError(f"--limit cannot be {text!r}. Give a size with a unit: 500MB or 1.5GB.")
    return int(TypeAdapter(ByteSize).validate_python(text))


def _readable(size: int) -> str:
    return ByteSize(size).human_readable(decimal=True, separator=" ")
