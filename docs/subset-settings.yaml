# The settings of the tables in reproduce.md: a network small enough to train in seconds on one core.
width: 32
heads: 4
gat_heads: 4
layers: 1
dropout: 0.1
learning_rate: 0.005
batch: 256
epochs: 2
