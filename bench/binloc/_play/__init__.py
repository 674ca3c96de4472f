"""Floor 2: an episode, a searcher, and the loop that joins them."""
