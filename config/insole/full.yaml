# Pressure2Pose's networks at their published sizes, trained the default way.
version: 1
model:
  channels: [32, 64, 128, 256]
  pooling: average
  feature_dim: 512
  seq_len: 32
  hidden_dim: 256
  tcn_dim: 416
  num_layers: null
  feature_dropout: 0
training:
  batch_size: 8
  optimizer: {lr: 0.0005}
