"""Floor 4: what users drive binloc with."""
