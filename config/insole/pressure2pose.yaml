# Pressure2Pose's published settings. They are meant for long recordings at 30 Hz, and a GPU.
version: 1
model:
  type: cnn_bigru
  channels: [32, 64, 128, 256]
  pooling: average
  feature_dim: 512
  seq_len: 32
  hidden_dim: 256
  tcn_dim: 416
  num_layers: null      # 2 for the RNNs, 4 for the TCN and the transformer
  feature_dropout: 0
  standardize: false
training:
  batch_size: 16
  supervise: output
  epochs: 80
  min_steps: 1
  final_share: 0
  optimizer: {lr: 0.0001, weight_decay: 0.0001, decoupled: false}
  scheduler: {step_size: 20, gamma: 0.5}
  loss:
    distance: squared
    lambda_joints: 1.0
    lambda_vertices: 0.5
    lambda_betas: 0.01
    lambda_pose: 0.001
    upper_body: 1.0
    vertex_samples: 0
  augment: {mirror: 0, gain: 0, cell_noise: 0, stretch: 0}
  average: 0
  shrink: false
  grad_clip: 1.0
  patience: 20
  warmup_epochs: 5
  seed: 42
