purpose: Every estimator with the two best planners, and every planner with the two best estimators, on 13 scenarios.
overrides:
  - scenario=paper,drone,unknown_power,slow_agents,lossy_link,false_alarms,volume,plume,turbulent,radiation,diffusion,sensor_field,moving_source
# The best are those that did best on drone, on seeds below 100.
jobs:
  - estimator=adaptive_bayes_tuned,particle_filter_tuned,fisher_scoring_tuned,grid_bayes_tuned,importance_sampling_tuned,marginal_bayes_tuned,metropolis_hastings_tuned,model_free_tuned,sir_tuned planner=information_search_tuned,infotaxis_tuned
  - estimator=weighted_centroid,strongest_detection,prior_mean planner=information_search_tuned,infotaxis_tuned
  - estimator=adaptive_bayes_tuned,particle_filter_tuned planner=bayesian_d_optimal_tuned,d_optimal_tuned,map_seeking_tuned,lawnmower_tuned,random_walk_tuned,static
  # Each method with its default options.
  - estimator=adaptive_bayes,particle_filter,fisher_scoring,grid_bayes,importance_sampling,marginal_bayes,metropolis_hastings,model_free,sir planner=information_search_tuned
  - estimator=adaptive_bayes_tuned planner=information_search,infotaxis,bayesian_d_optimal,d_optimal,map_seeking,lawnmower,random_walk
  # The paper's own pairs.
  - estimator=grid_bayes planner=d_optimal,map_seeking,static
  - estimator=sir,fisher_scoring planner=d_optimal
