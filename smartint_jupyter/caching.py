"""The one kind of cache: bounded, and safe between threads."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from threading import Lock
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, cast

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

    @functools.wraps(method)
    def lookup(self: _HasCache, *arguments: Hashable) -> Any:
        return self.cache.get((method.__name__, *arguments), lambda: method(self, *arguments))

    return cast("Method", lookup)


if TYPE_CHECKING:
    from functools import cached_property as cached_property  # noqa: TID251
else:

    class cached_property(functools.cached_property):  # noqa: N801, TID251
        """Python 3.11's own has one lock for all instances, so a paused thread would block every other."""

        def __get__(self, instance, owner=None):  # noqa: ANN001, ANN204
            return self if instance is None else vars(instance).setdefault(self.attrname, self.func(instance))
