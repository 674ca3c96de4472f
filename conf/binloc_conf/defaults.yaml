# The plugins that the harness falls back on. It names none itself; those of a job are in config.yaml.
world: simulated

survey:
  estimator: adaptive_bayes
  # Locates when there may be more than one source. It must not pool the readings, as that would blur their signal.
  several: {name: multi_source, particles: 1000, moves: 10, history: 10000}
  # Steers a live search, with waypoints that are the places to stand.
  planner: {name: information_search, hurry: false}
  # Says where to measure next.
  adviser: {name: infotaxis, interval: 0, samples: 400}
  # Fitted to calibration cases, unless they name another.
  model: log_distance
  # A model with these options counts in decibels.
  decibel_options: [margin, exponent, shadowing]
  # Assumed of a log that has no model file. Its margin and shadowing are inferred.
  unknown_law: {name: log_distance, exponent: 3.0, false_alarm: 0.02, miss: 0.02}
