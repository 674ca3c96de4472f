"""Floor 1: the contracts, and what is computed or read with no trial in play."""
