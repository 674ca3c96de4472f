purpose: The part of the suite that changes one half of binloc's own pair, and the paper's pairs.
overrides:
  - scenario=paper,drone,unknown_power,slow_agents,lossy_link,false_alarms,volume,plume,turbulent,radiation,diffusion,sensor_field,moving_source
jobs:
  - estimator=adaptive_bayes_tuned,particle_filter_tuned,fisher_scoring_tuned,grid_bayes_tuned,importance_sampling_tuned,marginal_bayes_tuned,metropolis_hastings_tuned,model_free_tuned,sir_tuned planner=information_search_tuned
  - estimator=weighted_centroid,strongest_detection,prior_mean planner=information_search_tuned
  - estimator=adaptive_bayes_tuned planner=infotaxis_tuned,bayesian_d_optimal_tuned,d_optimal_tuned,map_seeking_tuned,lawnmower_tuned,random_walk_tuned,static
  # The strongest pair with no method of ours.
  - estimator=particle_filter_tuned planner=infotaxis_tuned
  - estimator=grid_bayes planner=d_optimal,map_seeking,static
  - estimator=sir,fisher_scoring planner=d_optimal
