# binloc run -m experiment=tuning planner=information_search \
#   'planner.sources=tag(log,int(interval(64,320)))' \
#   'planner.candidates=tag(log,int(interval(16,80)))' \
#   'planner.patience=tag(log,interval(1.0,16.0))' \
#   'planner.narrow=tag(log,interval(0.1,1.5))'
name: information_search
sources: 302
candidates: 29
patience: 8.98
narrow: 0.419
