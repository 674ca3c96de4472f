purpose: Reach an odour's source in the fewest steps, on the windy task of Loisy and Heinonen (2023).
world: lattice_search
model: {name: windy_hits, emission: 2.5}
cells: [81, 41]
start: [65, 20]
rounds: 10000
