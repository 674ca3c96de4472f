# @package hydra
# Beside the store. The microseconds keep apart commands that start in the same second.
run:
  dir: results/runs/${now:%Y-%m-%d_%H-%M-%S_%f}
sweep:
  dir: results/sweeps/${now:%Y-%m-%d_%H-%M-%S_%f}
  subdir: ${hydra.job.num}
