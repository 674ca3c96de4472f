# binloc run -m experiment=tuning estimator=fisher_scoring \
#   'estimator.iterations=int(interval(1,8))' \
#   'estimator.restarts=int(interval(1,8))' \
#   'estimator.restart_points=tag(log,int(interval(36,1024)))'
name: fisher_scoring
iterations: 6
restarts: 2
restart_points: 137
stuck_chance: null
