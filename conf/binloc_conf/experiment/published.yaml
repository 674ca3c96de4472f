purpose: The published suite, which has every simulated scenario at 1,000 trials.
overrides:
  - trials=1000
  # Nothing is tuned on this seed.
  - seed=100
# The pairs are a part of those in the experiment suite, which costs too much at this size.
jobs:
  # The paper's pairs.
  - scenario=paper,drone,slow_agents,lossy_link,false_alarms,volume,plume,turbulent,radiation,diffusion,sensor_field,moving_source,unknown_power,levels,tunable_threshold,several_sources,no_centre estimator=grid_bayes planner=d_optimal,static
  - scenario=paper,drone estimator=grid_bayes,importance_sampling,sir planner=d_optimal,static,map_seeking
  - scenario=paper,drone estimator=fisher_scoring planner=d_optimal
  - scenario=paper,drone estimator=grid_bayes estimator.cells=50 planner=d_optimal
  - scenario=no_centre estimator=grid_bayes planner=d_optimal fusion=none,covariance_intersection,consensus
  # Tasks that have methods of their own.
  - scenario=windy_search,windy_search_sparse estimator=grid_bayes planner=infotaxis,space_aware_infotaxis,lookahead
  - scenario=several_sources estimator=multi_source,explain_away planner=information_search
  # Our pair, the strongest with no method of ours, and the pair between them. They were chosen on drone, on seeds below 100.
  - scenario=paper,drone,slow_agents,lossy_link,false_alarms,volume,plume,turbulent,radiation,diffusion,sensor_field,moving_source,unknown_power,levels,tunable_threshold,no_centre estimator=adaptive_bayes_tuned,particle_filter_tuned planner=information_search_tuned
  - scenario=paper,drone,slow_agents,lossy_link,false_alarms,volume,plume,turbulent,radiation,diffusion,moving_source,unknown_power,levels,tunable_threshold,no_centre estimator=particle_filter_tuned planner=infotaxis_tuned
  # Every other estimator that uses the model with one planner, and every other planner with one estimator.
  - scenario=drone estimator=fisher_scoring_tuned,grid_bayes_tuned,importance_sampling_tuned,metropolis_hastings_tuned,sir_tuned planner=information_search_tuned
  - scenario=drone estimator=adaptive_bayes_tuned planner=infotaxis_tuned,bayesian_d_optimal_tuned,d_optimal_tuned,map_seeking_tuned,lawnmower_tuned,random_walk_tuned,static
  - scenario=paper estimator=fisher_scoring_tuned,grid_bayes_tuned,sir_tuned planner=information_search_tuned
  # Those that need no model meet the others where sensors are fixed, which is cheap.
  - scenario=sensor_field estimator=fisher_scoring_tuned,grid_bayes_tuned,model_free_tuned,weighted_centroid,strongest_detection,prior_mean
  # The one other estimator that infers the power. Its tuned grid would cost nearly four times as much.
  - scenario=unknown_power estimator=marginal_bayes estimator.cells=100 planner=information_search_tuned
