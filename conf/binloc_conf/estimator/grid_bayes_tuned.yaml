# binloc run -m experiment=tuning estimator=grid_bayes \
#   'estimator.total_cells=tag(log,int(interval(2500,40000)))'
name: grid_bayes
total_cells: 37291
stuck_chance: null
