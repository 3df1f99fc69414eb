"""An Equinox module is a dataclass. Told so, the manual's generator can show its signature."""

from typing import Any

import griffe


class EquinoxSignatures(griffe.Extension):
    def on_class_instance(self, *, cls: griffe.Class, **_: Any) -> None:
        if "eqx.Module" in map(str, cls.bases):
            dataclass = griffe.ExprName("dataclass", parent="dataclasses")
            cls.decorators.append(griffe.Decorator(dataclass, lineno=None, endlineno=None))
