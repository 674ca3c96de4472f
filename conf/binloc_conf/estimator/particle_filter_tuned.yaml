# binloc run -m experiment=tuning estimator=particle_filter \
#   'estimator.particles=tag(log,int(interval(2000,12000)))' \
#   'estimator.ess_threshold=interval(0.1,0.9)' \
#   'estimator.jitter=tag(log,interval(0.1,2.0))'
name: particle_filter
particles: 5309
ess_threshold: 0.439
jitter: 0.692
stuck_chance: null
