extends: windy_search
purpose: The windy search with a tenth of the odour, so that most steps bring no hit.
model: {emission: 0.25}
