# binloc run -m experiment=tuning estimator=sir \
#   'estimator.particles=tag(log,int(interval(1000,6000)))' \
#   'estimator.ess_threshold=interval(0.1,0.9)' \
#   'estimator.roughening=tag(log,interval(0.05,1.0))'
name: sir
particles: 3786
ess_threshold: 0.561
roughening: 0.969
stuck_chance: null
