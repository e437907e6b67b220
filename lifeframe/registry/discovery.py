"""Finding the installed plugins, and keeping a broken one from harming the rest."""

import functools
import os
import re
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from typing import Any, ParamSpec, TypeVar

import pluggy

from lifeframe.errors import LifeframeError, PluginError, SpecError, suggest
from lifeframe.model.part import Part
from lifeframe.registry import hooks

BLOCK_VARIABLE = "LIFEFRAME_BLOCK"
LOCAL = "local"  # the plugin that holds what `register` adds

_P = ParamSpec("_P")
_R = TypeVar("_R")


@dataclass(frozen=True)
class Entry:
    """A part on offer: a class to construct, or a finished instance."""

    plugin: str
    provider: type[Part] | Part

    @property
    def name(self) -> str:
        return self.provider.name

    @property
    def kind(self) -> str:
        return self.provider.kind

    @property
    def qualified(self) -> str:
        return f"{self.plugin}.{self.name}"


@dataclass
class Plugin:
    name: str
    module: str = ""
    package: Any = None  # the distribution that installed it
    blocked: bool = False
    error: str | None = None
    entries: list[Entry] = field(default_factory=list)

    @property
    def version(self) -> str:
        return f"{self.package.name} {self.package.version}" if self.package else ""


def _identifier(name: str) -> str:
    return re.sub(r"\W", "_", name.strip())


class Registry:
    """The parts of every plugin in the `lifeframe` entry-point group."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager("lifeframe")
        self._manager.add_hookspecs(hooks)
        self.plugins: list[Plugin] = []
        self._index: dict[tuple[str, str], list[Entry]] = {}
        blocked = {_identifier(name) for name in os.environ.get(BLOCK_VARIABLE, "").split(",")}
        for point in sorted(entry_points(group="lifeframe"), key=lambda point: (point.name, point.value)):
            plugin = Plugin(_identifier(point.name), point.module, point.dist)
            plugin.blocked = bool({plugin.name, plugin.module} & blocked)
            self.add(plugin, point.load)

    def add(self, plugin: Plugin, load: Callable[[], object]) -> None:
        """Load one plugin. Whatever goes wrong is recorded on it, and it then provides nothing."""
        if any(other.name == plugin.name for other in self.plugins):
            plugin.name = _identifier(plugin.module)
        self.plugins.append(plugin)
        if plugin.blocked:
            return
        try:
            plugin.entries = self._collect(plugin.name, load())
        except (Exception, SystemExit) as error:
            plugin.error = str(error) if isinstance(error, PluginError) else f"{type(error).__name__}: {error}"
        self._reindex()

    def _collect(self, name: str, module: object) -> list[Entry]:
        needed = getattr(module, "LIFEFRAME_INTERFACE", 1)
        if needed > hooks.INTERFACE:
            raise PluginError(f"It needs plugin interface {needed}; this is {hooks.INTERFACE}. Upgrade lifeframe.")
        for attribute in dir(module):
            marked = self._manager.parse_hookimpl_opts(module, attribute) is not None
            if marked or (attribute.startswith("lifeframe_") and callable(getattr(module, attribute))):
                if attribute not in hooks.HOOKS.values():
                    raise PluginError(f"There is no hook {attribute!r}. {suggest(attribute, hooks.HOOKS.values())}")
                if not marked:
                    raise PluginError(f"The hook {attribute} lacks the @hookimpl decorator.")
        others = self._manager.get_plugins()
        self._manager.register(module, name)
        entries = [
            Entry(name, _checked(provider, kind))
            for kind, hook in hooks.HOOKS.items()
            for provided in self._manager.subset_hook_caller(hook, others)()
            for provider in provided
        ]
        seen = [(entry.kind, entry.name) for entry in entries]
        for kind, part in seen:
            if seen.count((kind, part)) > 1:
                raise PluginError(f"It provides the {kind} {part!r} twice.")
        return entries

    def _reindex(self) -> None:
        self._index = {}
        for entry in self.entries():
            for name in (entry.name, entry.qualified):
                self._index.setdefault((entry.kind, name.casefold()), []).append(entry)

    def register(self, provider: type[Part] | Part) -> None:
        """Add a part that comes from no package. Doing so again under the same name replaces it."""
        entry = Entry(LOCAL, _checked(provider, getattr(provider, "kind", "part")))
        local = next((plugin for plugin in self.plugins if plugin.name == LOCAL), None)
        if local is None:
            self.plugins.append(local := Plugin(LOCAL))
        local.entries = [old for old in local.entries if (old.kind, old.name) != (entry.kind, entry.name)] + [entry]
        self._reindex()

    def entries(self, kind: str | None = None) -> list[Entry]:
        return [entry for plugin in self.plugins for entry in plugin.entries if kind in (None, entry.kind)]

    def matches(self, kind: str, name: str) -> list[Entry]:
        """The parts that answer to a bare or qualified name, in any letter case."""
        return self._index.get((kind, name.casefold()), [])

    def find(self, kind: str, name: str) -> Entry:
        found = self.matches(kind, name)
        if len(found) == 1:
            return found[0]
        if found:
            choices = " or ".join(entry.qualified for entry in found)
            raise SpecError(f"Several plugins provide the {kind} {name!r}. Pick one: {choices}.")
        known = sorted({entry.qualified if "." in name else entry.name for entry in self.entries(kind)})
        message = f"There is no {kind} {name!r}. {suggest(name, known)}"
        for other in hooks.HOOKS:
            if self.matches(other, name):
                message += f" ({name!r} is among the {hooks.HOOKS[other].removeprefix('lifeframe_')}.)"
        absent = [plugin.name for plugin in self.plugins if plugin.blocked or plugin.error]
        if absent:
            message += f" Plugins that are blocked or failed to load: {', '.join(absent)}; see `lifeframe plugins`."
        raise SpecError(message)

    def owner(self, part: Part) -> str | None:
        """The plugin that provides a part, if any does."""
        found = self.matches(part.kind, getattr(part, "name", ""))
        return next((entry.plugin for entry in found if entry.provider in (part, type(part))), None)


def _checked(provider: Any, kind: str) -> type[Part] | Part:
    cls = provider if isinstance(provider, type) else type(provider)
    if not issubclass(cls, Part) or getattr(cls, "kind", None) != kind:
        raise PluginError(f"{provider!r} is not a lifeframe {kind}.")
    name = getattr(provider, "name", None)
    if not isinstance(name, str) or not name.isidentifier():
        raise PluginError(f"{cls.__name__} needs a `name` made of letters, digits and underscores, not {name!r}.")
    return provider  # type: ignore[no-any-return]


@functools.cache
def registry() -> Registry:
    """The registry of this process, filled on first use."""
    return Registry()


def _culprit(error: Exception) -> str | None:
    """The plugin, or the unregistered part, whose code was running last when `error` was raised."""
    packages = {plugin.module.partition(".")[0]: plugin.name for plugin in registry().plugins if plugin.module}
    for frame, _ in reversed(list(traceback.walk_tb(error.__traceback__))):
        part = frame.f_locals.get("self")
        modules = [frame.f_globals.get("__name__", "")] + ([type(part).__module__] if isinstance(part, Part) else [])
        foreign = [root for module in modules if (root := module.partition(".")[0]) != "lifeframe"]
        if isinstance(part, Part) and foreign:
            owner = registry().owner(part) or next((packages[root] for root in foreign if root in packages), None)
            return f"The {part.kind} {getattr(part, 'name', '')!r}" + (f" of the plugin {owner!r}" if owner else "")
        if foreign and foreign[0] in packages:
            return f"The plugin {packages[foreign[0]]!r}"
    return None


def blaming(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Turn an exception from inside a plugin into a `PluginError` that names the plugin."""

    @functools.wraps(function)
    def guarded(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        try:
            return function(*args, **kwargs)
        except (LifeframeError, Warning, MemoryError):
            raise
        except Exception as error:
            culprit = _culprit(error)
            if culprit is None:
                raise
            raise PluginError(f"{culprit} raised {type(error).__name__}: {error}") from error

    return guarded
