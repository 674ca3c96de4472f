# binloc run -m experiment=tuning planner=map_seeking \
#   'planner.radius=interval(1.0,20.0)'
name: map_seeking
radius: 17.9
