"""Sends the user's function and its arguments to other processes, or says why it cannot."""

import contextlib
import functools
import io
import pickle
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator
from multiprocessing.context import get_spawning_popen
from multiprocessing.reduction import ForkingPickler
from types import ModuleType
from typing import Any

import cloudpickle
from loky.backend import reduction

from gpmro_jax.errors import InputError

Dumps = Callable[[Any], Any]
_CACHED_FUNCTION = type(functools.cache(abs))


def packed(thing: Any, dumps: Dumps) -> bytes:
    try:
        return bytes(dumps(thing))
    except Exception as error:
        raise InputError(
            "f, or something that it uses or is given, cannot be sent to the workers because it "
            f"cannot be pickled ({_cause(error)}). Create such things as locks, open files and "
            "connections inside f or in the executor's initializer, or use a ThreadPoolExecutor. "
            "For a lock or queue that the workers share, use multiprocessing.Manager()."
        ) from error


def unpacked(payload: bytes) -> Any:
    """Loaded within the task, since a worker that fails to load a task just dies."""
    try:
        return pickle.loads(payload)
    except Exception as error:
        raise InputError(
            f"The workers cannot load f or its arguments ({_cause(error)}). Define them in a "
            "module that the workers can import, or use a ThreadPoolExecutor."
        ) from error


def own_module(f: Callable[..., Any]) -> ModuleType | None:
    """The module that defines `f`, unless that is the script or an installed library."""
    while isinstance(f, functools.partial):
        f = f.func
    name = getattr(f, "__module__", None) or "__main__"
    module = sys.modules.get(name)
    file = getattr(module, "__file__", None)
    libraries = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
    if name == "__main__" or file is None or file.startswith(libraries):
        return None
    return module


def dumps_by_value(thing: Any, module: ModuleType | None = None) -> bytes:
    """Takes along the code and the current globals that `thing` uses of the script and `module`."""
    reducers: dict[type, Any] = {
        _CACHED_FUNCTION: _reduce_cached,
        ModuleType: functools.partial(_reduce_module, module),
    }
    if get_spawning_popen() is not None:
        # A process that is starting can be handed shared memory, which loky does not pickle.
        reducers.update(ForkingPickler(io.BytesIO()).dispatch_table)
    with _registered_by_value(module):
        return bytes(reduction.dumps(thing, reducers))


@contextlib.contextmanager
def _registered_by_value(module: ModuleType | None) -> Iterator[None]:
    if module is None or module.__name__ in cloudpickle.list_registry_pickle_by_value():
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def _reduce_module(sent_by_value: ModuleType | None, module: ModuleType) -> Any:
    # The functions of a copied module do not see what an initializer assigns to that copy.
    if module is sent_by_value:
        raise pickle.PicklingError(f"the module {module.__name__} has to be imported")
    return cloudpickle.Pickler.dispatch_table[ModuleType](module)


def _reduce_cached(function: Any) -> Any:
    """A function under `functools.cache` pickles as its name, which a worker may not know."""
    by_value = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    if function.__module__ in by_value or "<locals>" in function.__qualname__:
        return _cached, (function.__wrapped__, function.cache_parameters())
    return function.__qualname__


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)


def _cause(error: BaseException) -> str:
    return f"{type(error).__name__}: {error!s:.200}"
