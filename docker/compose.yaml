# See the README beside this file. Relative paths start at this file's folder.
name: asd-lightning

x-common: &common
  image: asd-lightning:cpu
  build:
    context: ..
    dockerfile: docker/Dockerfile
  user: ${ASD_USER:-1000:1000}
  init: true
  shm_size: 2gb
  # Jobs name their files by path, so every service sees the same folders in the same places.
  # Docker would make a missing folder as root, and nothing could be written into it.
  volumes:
    - type: bind
      source: ${ASD_DATA:-../data}
      target: /data
      read_only: true
      bind: { create_host_path: false }
    - type: bind
      source: ${ASD_RUNS:-../runs}
      target: /work/runs
      bind: { create_host_path: false }
    - ../experiments:/work/experiments:ro
    - cache:/cache

x-wandb: &wandb
  WANDB_API_KEY:
  WANDB_BASE_URL:
  WANDB_ENTITY:
  WANDB_MODE:
  WANDB_PROJECT:

x-ray: &ray
  <<: *common
  profiles: [ray]
  networks: [ray]
  entrypoint: [ray, start, --block, --disable-usage-stats]

services:
  run:
    <<: *common
    profiles: [run]
    environment: *wandb

  agent:
    <<: *common
    profiles: [agent]
    environment: *wandb
    entrypoint: [wandb, agent]
    command: [--help]

  ray-head:
    <<: *ray
    command: [--head, --port=6379, --num-cpus=0, --include-dashboard=false]

  ray-worker:
    <<: *ray
    command: ["--address=ray-head:6379", "--num-cpus=${ASD_WORKER_CPUS:-2}"]
    depends_on: [ray-head]
    restart: on-failure:3
    deploy:
      replicas: ${ASD_WORKERS:-2}

networks:
  # Ray runs any code that reaches its ports, and asks cloud metadata services where it is.
  # So no port is published, and this network has no way out.
  ray:
    internal: true

volumes:
  cache:
