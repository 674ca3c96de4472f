"""Floor 3: per-trial scores, the metrics that follow from them, and boards."""
