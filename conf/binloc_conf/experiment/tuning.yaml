purpose: The search behind every tuned preset. Add a method and the ranges of its options.
overrides:
  - hydra/sweeper=optuna
  - hydra.sweeper.n_trials=16
  - hydra.sweeper.sampler.n_startup_trials=8
  - hydra.sweeper.sampler.seed=0
  - hydra.sweeper.n_jobs=1
  - scenario=drone
  - trials=100
  - seed=0
  # The method that is tuned replaces one of these. Neither is ours, so nothing is fitted to our methods.
  - estimator=particle_filter
  - planner=infotaxis
