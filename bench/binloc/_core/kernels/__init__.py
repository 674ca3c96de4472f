"""The compiled hot path. `binloc.kernels` is its public face."""
