purpose: The published leaderboard, which sets the paper's methods beside tuned ones and those that go beyond it.
overrides:
  - scenario=paper
  - trials=1000
  # Nothing is tuned on this seed.
  - seed=100
jobs:
  # The strongest pairs, with and without methods of ours, at any speed and at a real drone's.
  - scenario=paper,drone estimator=adaptive_bayes planner=information_search,infotaxis,d_optimal
  - scenario=paper,drone estimator=fisher_scoring_tuned planner=information_search,d_optimal
  - scenario=paper,drone estimator=particle_filter_tuned planner=infotaxis
  - scenario=paper,drone estimator=grid_bayes estimator.cells=50 planner=d_optimal
  # Other estimators with our planner, and other planners with our estimator.
  - estimator=sir_tuned,grid_bayes_tuned planner=information_search
  - estimator=grid_bayes estimator.cells=50 planner=information_search
  - estimator=adaptive_bayes planner=bayesian_d_optimal,map_seeking,static,lawnmower,random_walk
  # The paper's methods as published.
  - estimator=grid_bayes,importance_sampling,sir,fisher_scoring planner=d_optimal,static,map_seeking
