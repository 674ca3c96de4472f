# binloc run -m experiment=tuning planner=bayesian_d_optimal \
#   'planner.horizon=tag(log,int(interval(8,64)))' \
#   'planner.sources=tag(log,int(interval(16,64)))' \
#   'planner.candidates=tag(log,int(interval(8,32)))'
name: bayesian_d_optimal
horizon: 10
sources: 62
candidates: 12
