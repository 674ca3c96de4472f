# binloc run -m experiment=tuning planner=infotaxis \
#   'planner.samples=tag(log,int(interval(64,512)))' \
#   'planner.interval=tag(log,interval(0.05,1.0))'
name: infotaxis
samples: 475
interval: 0.158
