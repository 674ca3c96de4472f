purpose: From none to three of the paper's radios, whose powers add at the sensor. The count is not known.
extends: paper
world: several_sources
source_counts: [1, 1, 1, 1]
