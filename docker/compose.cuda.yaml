# Add to compose.yaml for NVIDIA GPUs. The host needs the NVIDIA Container Toolkit.
x-cuda: &cuda
  image: asd-lightning:cuda
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      TORCH_BUILD: ${TORCH_BUILD:-cu130}

x-gpus: &gpus
  reservations:
    devices:
      - { driver: nvidia, count: all, capabilities: [gpu] }

services:
  run: &training
    <<: *cuda
    deploy:
      resources: *gpus

  agent: *training

  ray-head: *cuda

  ray-worker:
    <<: *cuda
    deploy:
      # Each worker offers Ray every GPU that it sees, so a second one would count them twice.
      replicas: 1
      resources: *gpus
