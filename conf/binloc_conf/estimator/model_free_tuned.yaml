# binloc run -m experiment=tuning estimator=model_free \
#   'estimator.radii=tag(log,int(interval(6,20)))' \
#   'estimator.false_alarm=tag(log,interval(0.01,0.4))' \
#   'estimator.miss=interval(0.1,0.5)'
name: model_free
radii: 6
false_alarm: 0.0109
miss: 0.219
