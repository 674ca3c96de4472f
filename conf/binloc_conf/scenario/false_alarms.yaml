purpose: A noisy receiver raises false alarms 11 % of the time, and one of the four agents is stuck on "detected".
extends: paper
model: {name: friis, power: 1.0, altitude: 10.0, threshold: 0.005, noise: 0.004}
stuck_agents: 1
