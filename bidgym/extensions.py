"""Adding assets, market rules, products and policies from outside the package."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any

from bidgym.baselines.assets import ASSET_CONSTRAINTS
from bidgym.baselines.kinds import Constraints, constraints_in
from bidgym.baselines.markets import MARKET_CONSTRAINTS
from bidgym.baselines.products import PRODUCT_CONSTRAINTS
from bidgym.data.series import DAY_AHEAD
from bidgym.envs.assets import ASSET_KINDS
from bidgym.envs.assets.base import Asset
from bidgym.envs.markets import MARKET_KINDS
from bidgym.envs.markets.base import Market
from bidgym.envs.plant import Plant
from bidgym.envs.plant_file import FIXED_KEYS
from bidgym.envs.products import PRODUCT_KINDS
from bidgym.envs.products.stacked import StackedProduct
from bidgym.errors import InputError
from bidgym.identity import is_built_in
from bidgym.lazy import load
from bidgym.policies.base import Policy
from bidgym.policies.registry import POLICIES, RESERVED_NAMES

_FAMILIES: dict[type, tuple[dict[str, Any], dict[str, Any]]] = {
    Asset: (ASSET_KINDS, ASSET_CONSTRAINTS),
    Market: (MARKET_KINDS, MARKET_CONSTRAINTS),
    StackedProduct: (PRODUCT_KINDS, PRODUCT_CONSTRAINTS),
}
_NAME = re.compile(r"[A-Za-z][\w-]*")

Registration = tuple[type, Constraints]


def register(
    kind: type,
    constrain: Callable[..., Any] | None = None,
    *,
    name: str | None = None,
    shortcut: Callable[..., Any] | None = None,
) -> type:
    """Make an asset, a market rule, a product or a policy of your own known to plant files, commands and sweeps.

    Registering a name again replaces the earlier class, as when a notebook's cell is run twice.

    Args:
        kind: A subclass of `Asset`, `Market`, `StackedProduct` or `Policy`. Files and settings call any but a policy
            by its `kind`.
        constrain: For an asset, `constrain(context, asset)`, which returns an `AssetBlock`. For a rule,
            `constrain(context, market, delivered)`, which returns a `MarketBlock`. For a product,
            `constrain(context, product)`, which returns a `ProductBlock`. A subclass of a registered kind
            takes that kind's by default.
        name: What `--policy` calls a policy; by default its class's name.
        shortcut: `shortcut(problem, effort)`: the same optimum found faster, or None where it does not apply.

    Returns:
        The class, so that this works as a decorator.

    Raises:
        InputError: The class is of no such family, has no constraints, or takes one of bidgym's own names.
    """
    if inspect.isclass(kind) and issubclass(kind, Policy):
        _check_name(name := name or kind.__name__, POLICIES, RESERVED_NAMES)
        POLICIES[name] = kind
        return kind
    kinds, constraints = _registries(kind)
    if "__dataclass_fields__" not in vars(kind) and vars(kind).get("__annotations__", {}).keys() - {"kind"}:
        raise InputError(f"{kind.__name__} has parameters, so decorate it with @dataclass(frozen=True, kw_only=True).")
    own = getattr(kind, "kind", None)
    if not isinstance(own, str) or name not in (None, own):
        raise InputError(f'{kind.__name__} is named by its class attribute. Give it one, as in: kind = "my-kind".')
    _check_name(own, kinds, (*FIXED_KEYS, DAY_AHEAD) if kinds is PRODUCT_KINDS else ("grid", "market"))
    constraints[own] = Constraints(constrain or _inherited(kind, constraints), shortcut)
    kinds[own] = kind
    return kind


def _registries(kind: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    for family, registries in _FAMILIES.items():
        if inspect.isclass(kind) and issubclass(kind, family):
            return registries
    raise InputError(f"register takes a subclass of Asset, Market, StackedProduct or Policy, not {kind!r}.")


def _check_name(name: str, registry: Mapping[str, Any], reserved: tuple[str, ...]) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"Cannot register {name!r}: a name starts with a letter, and has only letters, digits, _ and -."
        )
    if name in reserved or (name in registry and is_built_in(load(registry[name]))):
        raise InputError(f"Cannot register {name!r}: bidgym uses that name itself. Choose another.")


def _inherited(kind: type, constraints: dict[str, Any]) -> Callable[..., Any]:
    for parent in kind.__mro__[1:]:
        if (name := vars(parent).get("kind")) in constraints:
            return constraints_in(constraints, name).constrain
    raise InputError(f"The optimiser needs the constraints of {kind.__name__}: register({kind.__name__}, constrain).")


def registrations(plant: Plant) -> list[Registration]:
    """The outside code that a plant needs, however it was registered, in a form that can be sent to a worker."""
    found = []
    for kind in dict.fromkeys(type(part) for part in (*plant.assets, plant.market, *plant.products)):
        constraints = constraints_in(_registries(kind)[1], kind.kind)
        if not (is_built_in(kind) and is_built_in(constraints.constrain)):
            found.append((kind, constraints))
    return found


def register_in_worker(needed: list[Registration]) -> None:
    """Register, in a worker process, the constraints that `registrations` gave in the caller's."""
    for kind, constraints in needed:
        _registries(kind)[1][kind.kind] = constraints  # type: ignore[attr-defined]
