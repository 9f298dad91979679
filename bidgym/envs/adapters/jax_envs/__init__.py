"""The environments as pure JAX functions, so that jit, vmap, scan and grad apply."""
