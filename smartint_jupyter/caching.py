"""The one kind of cache: bounded, and safe between threads."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import wraps
from threading import Lock
from typing import Any, Protocol, TypeVar, cast

from cachetools import LRUCache

T = TypeVar("T")
Method = TypeVar("Method", bound=Callable[..., Any])


class Cache:
    """The lock is not held while a value is made, so one thread never waits for another's learning."""

    def __init__(self, size: int) -> None:
        self._entries: LRUCache[Hashable, Any] = LRUCache(size)
        self._lock = Lock()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        with self._lock:
            if key in self._entries:
                return cast("T", self._entries[key])
        made = make()
        with self._lock:
            return cast("T", self._entries.setdefault(key, made))

    def keep_only(self, wanted: Callable[[Any], bool]) -> None:
        """Forget the entries whose keys are not wanted."""
        with self._lock:
            for key in [key for key in self._entries if not wanted(key)]:
                del self._entries[key]


class _HasCache(Protocol):
    cache: Cache


def cached(method: Method) -> Method:
    """Keep a method's results in its object's `cache`."""

    @wraps(method)
    def lookup(self: _HasCache, *arguments: Hashable) -> Any:
        return self.cache.get((method.__name__, *arguments), lambda: method(self, *arguments))

    return cast("Method", lookup)
