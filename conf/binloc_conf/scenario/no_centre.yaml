purpose: Each agent has its own belief and plans for itself. It reaches those within 40 m, and 30 % of messages are lost.
extends: paper
world: decentralised
radio_range: 40
message_loss: 0.3
