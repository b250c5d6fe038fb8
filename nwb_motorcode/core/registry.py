"""Finds the readers or the analyses: this package's own, and those that labs' packages add."""

import logging
import pkgutil
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from importlib.metadata import entry_points
from types import ModuleType
from typing import Generic, NamedTuple, Protocol, TypeVar

from nwb_motorcode.core.errors import SettingError, suggestion

_log = logging.getLogger(__name__)


class Named(Protocol):
    @property
    def name(self) -> str: ...


NamedT = TypeVar("NamedT", bound=Named)


class Package(NamedTuple):
    """An installed package that offers plug-ins."""

    name: str
    version: str

    def __str__(self) -> str:
        return f"{self.name} {self.version}"


class Registry(Generic[NamedT]):
    """Things of one `kind`, by name. Names that differ only in case, or in ``-`` for ``_``, are the same.

    Modules of `home` offer some as `attribute`, and other packages as entry points of `group`.
    A plug-in that is broken, or whose name is taken, is left out with a warning.
    """

    def __init__(self, kind: type[NamedT], noun: str, home: str, attribute: str, group: str) -> None:
        self._kind, self._noun, self._home, self._attribute, self._group = kind, noun, home, attribute, group
        self._left_out: dict[str, str] = {}

    def all(self) -> dict[str, NamedT]:
        """Those of plug-ins come first."""
        found = [*(item for item, _ in self._plugins.values()), *self._built_in.values()]
        return {item.name: item for item in found}

    def each(self) -> Iterator[NamedT]:
        """In the order of `all`, but each module is imported only when its turn comes."""
        yield from (item for item, _ in self._plugins.values())
        for module in self._modules:
            yield from self._offered_by(module).values()

    def get(self, name: str) -> NamedT | None:
        key = _key(name)
        if key in self._plugins:
            return self._plugins[key][0]
        # The module of the same name is tried first, since importing them all takes a second.
        nearby = self._offered_by(key) if key in self._modules else {}
        return nearby.get(key) or self._built_in.get(key)

    def named(self, name: str) -> NamedT:
        if (found := self.get(name)) is None:
            hint = self._left_out.get(_key(name)) or suggestion(name, self.all())
            raise SettingError(f"There is no {self._noun} `{name}`.", hint)
        return found

    def package_of(self, name: str) -> Package | None:
        """None unless it is a plug-in."""
        return self._plugins[_key(name)][1] if _key(name) in self._plugins else None

    @cached_property
    def _modules(self) -> list[str]:
        return [each.name for each in pkgutil.iter_modules(import_module(self._home).__path__)]

    @cached_property
    def _built_in(self) -> dict[str, NamedT]:
        return {key: item for module in self._modules for key, item in self._offered_by(module).items()}

    def _offered_by(self, module: str) -> dict[str, NamedT]:
        offer = getattr(import_module(f"{self._home}.{module}"), self._attribute, ())
        return {_key(item.name): item for item in self._items(offer)}

    def _items(self, offer: object) -> Iterator[NamedT]:
        for item in offer if isinstance(offer, list | tuple) else [offer]:
            if not isinstance(item, self._kind):
                raise TypeError(f"it is a {type(item).__name__}, not a nwb_motorcode.{self._kind.__name__}")
            yield item

    @cached_property
    def _plugins(self) -> dict[str, tuple[NamedT, Package]]:
        offers: dict[str, list[tuple[NamedT, Package]]] = {}
        for point in sorted(entry_points(group=self._group), key=lambda point: (point.name, point.value)):
            assert point.dist is not None
            package = Package(point.dist.name, point.dist.version)
            try:
                offer = point.load()
                items = list(
                    self._items(getattr(offer, self._attribute) if isinstance(offer, ModuleType) else offer)
                )
            except (Exception, SystemExit) as error:
                cause = " ".join(f"{type(error).__name__}: {error}".split())
                self._leave_out(
                    point.name, f"The plug-in `{point.name}` of {package} could not be loaded ({cause})."
                )
            else:
                for item in items:
                    rivals = offers.setdefault(_key(item.name), [])
                    if not any(item is rival for rival, _ in rivals):
                        rivals.append((item, package))
        for key, rivals in list(offers.items()):
            name, packages = rivals[0][0].name, " and ".join(str(package) for _, package in rivals)
            if key in self._built_in or len(rivals) > 1:
                why = "motorcode has one of that name" if key in self._built_in else "it is offered twice"
                self._leave_out(name, f"The {self._noun} `{name}` of {packages} is not used, since {why}.")
                del offers[key]
        return {key: rivals[0] for key, rivals in offers.items()}

    def _leave_out(self, name: str, why: str) -> None:
        self._left_out[_key(name)] = message = f"{why} Correct the package, or uninstall it."
        _log.warning("%s", message)


def _key(name: str) -> str:
    return name.lower().replace("-", "_")
