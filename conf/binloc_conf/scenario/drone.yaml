purpose: The paper's set-up with drones that fly at most 15 m/s, as real ones do.
extends: paper
speed_limit: 15
