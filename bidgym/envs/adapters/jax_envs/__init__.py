"""The environments as pure JAX functions, so that jit, vmap, scan and grad apply."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
