# binloc run -m experiment=tuning planner=d_optimal \
#   'planner.min_radius=interval(1.0,20.0)'
name: d_optimal
min_radius: 17.9
