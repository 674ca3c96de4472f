# binloc run -m experiment=tuning estimator=metropolis_hastings \
#   'estimator.chains=tag(log,int(interval(32,192)))' \
#   'estimator.steps=tag(log,interval(0.1,0.75))'
name: metropolis_hastings
chains: 94
steps: 0.3
stuck_chance: null
