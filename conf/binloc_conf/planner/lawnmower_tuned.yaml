# binloc run -m experiment=tuning planner=lawnmower \
#   'planner.lanes=int(interval(1,8))'
name: lawnmower
lanes: 1
