# binloc run -m experiment=tuning estimator=importance_sampling \
#   'estimator.particles=tag(log,int(interval(2500,40000)))' \
#   'estimator.density=choice(prior,gaussian)' \
#   'estimator.spread=interval(0.15,0.5)'
name: importance_sampling
particles: 39467
density: gaussian
spread: 0.271
stuck_chance: null
