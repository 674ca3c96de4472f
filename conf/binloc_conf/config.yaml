# One job. binloc fills each group from the installed plugins and the user's own folder.
defaults:
  - _self_
  - scenario: paper
  - model: null
  - estimator: grid_bayes
  - planner: d_optimal
  # Used only where the agents have no centre.
  - fusion: relay

# Without a name, these are changes to the model that the scenario says a team knows.
model: {}
experiment: null
trials: 1000
seed: 0
workers: 1
time_limit: 300
shards: 1
rerun: false

# With either of these, nothing is stored.
debug: false
trial: null

# How the run is filed. With no experiment_name, MLFLOW_EXPERIMENT_NAME decides, and without that it is binloc.
label: null
tags: {}
experiment_name: null
