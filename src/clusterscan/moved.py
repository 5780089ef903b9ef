"""The modules that pickles of earlier releases name, and where their classes live now."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_HOMES = {
    "io": [],
    "io.stored_results": ["exporting.stored.results"],
    "results.analysis": ["scanning.analysis"],
    "results.running": ["scanning.record"],
    **{f"models.{name}": [f"models.rates.{name}"] for name in ("poisson", "poisson_trend", "permutation")},
    **{f"models.{name}": [f"models.labels.{name}"] for name in ("bernoulli", "beta_bernoulli")},
    **{f"models.{name}": [f"models.labels.{name}"] for name in ("multinomial", "ordinal")},
    **{f"models.{name}": [f"models.events.{name}"] for name in ("negative_binomial", "compound_poisson")},
    **{f"power._{name}": [f"power.{name}"] for name in ("performance", "simulation")},
    **{f"power._{name}": [f"models.planting.{name}"] for name in ("planted", "samplers")},
    "power._planting": ["models.planting.base"],
    "power._plant_dates": ["models.rates.permutation"],
    "power._plant_events": ["models.events.planting"],
    "power._plant_labels": ["models.labels.tables", "models.labels.bernoulli", "models.labels.categories"],
    "power._plant_rates": ["models.rates.planting", "models.rates.poisson_trend"],
    "power._plant_streams": ["models.streams"],
    "power._plant_values": ["models.planting.values", "models.exponential"],
}


class _Finder:
    """Stands in for a module that has moved. It is asked last, so it costs other imports nothing."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, rest = name.partition(".")
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if package == __package__ and rest in _HOMES else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in _HOMES[module.__name__.partition(".")[2]]:
            found = vars(importlib.import_module(f".{home}", __package__))
            vars(module).update({name: value for name, value in found.items() if not name.startswith("__")})


def install() -> None:
    sys.meta_path.append(_Finder())
