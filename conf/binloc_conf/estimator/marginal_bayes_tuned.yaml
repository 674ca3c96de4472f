# binloc run -m experiment=tuning estimator=marginal_bayes \
#   'estimator.total_cells=tag(log,int(interval(2500,40000)))'
name: marginal_bayes
total_cells: 37291
stuck_chance: null
