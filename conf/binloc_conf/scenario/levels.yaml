purpose: Each reading is two bits, the power cut at 5, 7.5 and 10 mW.
extends: paper
levels: [0.005, 0.0075, 0.01]
