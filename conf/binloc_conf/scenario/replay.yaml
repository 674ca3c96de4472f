world: replay
purpose: Measured readings with known sources, from the folder given as scenario.path.
path: null
