# One job. binloc fills each group from the installed plugins and the user's own folder.
defaults:
  - _self_
  - scenario: paper
  - model: null
  - estimator: grid_bayes
  - planner: d_optimal
  # Used only where the agents have no centre.
  - fusion: none

# Without a name, these are changes to the model that the scenario says a team knows.
model: {}
experiment: null
label: null
trials: 1000
seed: 0
workers: 1
time_limit: 300
debug: false
shards: 1
rerun: false
