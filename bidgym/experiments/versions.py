"""The versions of what decides a result."""

import platform
from importlib import metadata

from bidgym._version import __version__

_LIBRARIES = ("numpy", "scipy", "highspy", "jax", "jaxlib", "optax", "pandas", "statsmodels", "gymnasium")


def library_versions(*extras: str) -> dict[str, str]:
    """The versions of bidgym, Python, the numerical libraries, and those of `extras` that are installed."""
    versions = {"bidgym": __version__, "python": platform.python_version()}
    for name in (*_LIBRARIES, *extras):
        for found in metadata.distributions(name=name):
            versions.setdefault(name, found.version)
    return versions
