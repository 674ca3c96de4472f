purpose: The planner sets each agent's threshold, from 2.5 to 12.5 mW in steps of 0.25.
extends: paper
threshold_range: [0.0025, 0.0125]
