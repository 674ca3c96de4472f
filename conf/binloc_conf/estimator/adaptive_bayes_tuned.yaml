# binloc run -m experiment=tuning estimator=adaptive_bayes \
#   'estimator.beam=tag(log,int(interval(16,96)))' \
#   'estimator.resolution=tag(log,interval(0.005,0.1))'
name: adaptive_bayes
beam: 35
resolution: 0.0723
stuck_chance: null
