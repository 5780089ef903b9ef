"""The public interface. Run this file to pin it anew after adding to it."""

import functools
import inspect
from pathlib import Path

import clusterscan as cs

PINNED = Path(__file__).with_name("public_interface.txt")


@functools.cache
def public_objects():
    found = {}
    for name in cs.__all__:
        value = getattr(cs, name)
        found |= (
            {f"{name}.{each}": getattr(value, each) for each in value.__all__}
            if inspect.ismodule(value)
            else {name: value}
        )
    return found


def signature(function):
    bare = [each.replace(annotation=each.empty) for each in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(bare))


def own_members(value):
    ours = [each for each in getattr(value, "__mro__", ()) if each.__module__.startswith("clusterscan")]
    return {name: member for each in reversed(ours) for name, member in vars(each).items()}


def interface():
    lines = []
    for name, value in public_objects().items():
        inherits_init = value in (cs.Clusters, cs.InputError, cs.DataWarning)
        lines.append(name if inherits_init else name + signature(value))
        for attribute, member in sorted(own_members(value).items()):
            if not attribute.startswith("_") and inspect.isfunction(member):
                lines.append(f"{name}.{attribute}{signature(member)}")
            elif not attribute.startswith("_") and isinstance(member, property | functools.cached_property):
                lines.append(f"{name}.{attribute}")
    return lines


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n", encoding="utf-8")
