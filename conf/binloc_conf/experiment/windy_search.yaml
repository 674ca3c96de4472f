purpose: The three planners for a lattice on both windy tasks.
overrides:
  - scenario=windy_search,windy_search_sparse
  - estimator=grid_bayes
  - planner=infotaxis,space_aware_infotaxis,lookahead
  - trials=20000
  # Defaults are tuned on seeds below 100.
  - seed=100
