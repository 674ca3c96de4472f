# binloc run -m experiment=tuning planner=random_walk \
#   'planner.leg=tag(log,interval(5.0,100.0))'
name: random_walk
leg: 23.2
