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
  - scenario=paper,drone estimator=grid_bayes estimator.cells=50 planner=d_optimal
  - scenario=no_centre estimator=grid_bayes planner=d_optimal fusion=none,covariance_intersection,consensus
  # Tasks that have methods of their own.
  - scenario=windy_search,windy_search_sparse estimator=grid_bayes planner=infotaxis,space_aware_infotaxis,lookahead
  - scenario=several_sources estimator=multi_source,explain_away planner=information_search
  # Our pair, and the strongest with no method of ours. Both were chosen on drone, on seeds below 100.
  - scenario=paper,drone,slow_agents,lossy_link,false_alarms,volume,plume,turbulent,radiation,diffusion,sensor_field,moving_source,unknown_power,levels,tunable_threshold,no_centre estimator=adaptive_bayes_tuned planner=information_search_tuned
  - scenario=paper,drone,slow_agents,lossy_link,false_alarms,volume,plume,turbulent,radiation,diffusion,sensor_field,moving_source,unknown_power,levels,tunable_threshold,no_centre estimator=particle_filter_tuned planner=infotaxis_tuned
  # The pair between those two, which tells the estimator's part in a gap from the planner's.
  - scenario=paper,drone,slow_agents,lossy_link,false_alarms,volume,plume,turbulent,radiation,diffusion,moving_source estimator=particle_filter_tuned planner=information_search_tuned
  # Fixed sensors are cheap, so more estimators meet here.
  - scenario=sensor_field estimator=fisher_scoring_tuned,grid_bayes_tuned,marginal_bayes_tuned,model_free_tuned,weighted_centroid,strongest_detection,prior_mean
