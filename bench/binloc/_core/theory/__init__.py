"""The theory of the paper. `binloc.theory` is its public face."""
