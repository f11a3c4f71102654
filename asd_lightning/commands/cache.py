"""The size of the cache, and ways to shrink it."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from asd_lightning.cache.store import KINDS, Cache, default_cache
from asd_lightning.errors import InputError


@dataclass(frozen=True)
class CacheUsage:
    """What a cache holds. All sizes are in bytes, and ``sizes`` has one for each kind of entry."""

    folder: Path
    sizes: dict[str, int]
    limit: int
    freed: int


def cache(
    folder: Path | None = None, *, clear: bool = False, limit: int | None = None
) -> CacheUsage:
    """Measure a cache, after shrinking it if asked. Entries that a running job uses always stay.

    Args:
        folder: The cache; the default one unless given.
        clear: Drop every entry.
        limit: From now on, drop the least recently used entries beyond this many bytes.
    """
    store = Cache(folder or default_cache())
    if store.root.is_file():
        raise InputError(f"{store.root} is a file. Give --cache the cache's folder.")
    sizes = before = _sizes(store)
    if limit is not None:
        store.set_limit(limit)
    if (clear or limit is not None) and store.root.exists():
        store.trim(0 if clear else store.limit)
        sizes = _sizes(store)
    return CacheUsage(store.root, dict(sizes), store.limit, (before - sizes).total())


def _sizes(store: Cache) -> Counter[str]:
    sizes = Counter(dict.fromkeys(KINDS, 0))
    for entry in store.entries():
        sizes[entry.kind] += entry.size
    return sizes
