# DATA is a folder that user 1000 can write to, with the recordings in DATA/audio.
#   docker compose up --detach --scale worker=3 head worker
#   docker compose run --rm job
#   docker compose up --detach server
name: lattiq

x-node: &node
  image: lattiq
  build: { context: .., dockerfile: deploy/Dockerfile }
  init: true
  shm_size: 512m
  volumes: ["${DATA:?set DATA to the shared folder}:/data"]
  environment:
    RAY_AUTH_MODE: token
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set RAY_AUTH_TOKEN to a secret}

services:
  head:
    <<: *node
    command: >-
      ray start --head --block --port=6379 --num-cpus=0 --include-dashboard=false
      --object-store-memory=200000000
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('head', 6379))"]
      interval: 5s

  worker:
    <<: *node
    command: ray start --address=head:6379 --block --num-cpus=${CPUS:-2} --object-store-memory=200000000
    restart: on-failure
    depends_on: { head: { condition: service_healthy } }

  # A driver needs a Ray node of its own, so it joins the cluster as one without CPUs.
  job:
    <<: *node
    profiles: [job]
    command:
      - sh
      - -c
      - >-
        ray start --address=head:6379 --num-cpus=0 --object-store-memory=200000000 &&
        exec lattiq run /data/audio -o /data/collection --address head:6379
    depends_on: [worker]

  server:
    <<: *node
    command: lattiq serve /data/collection --host 0.0.0.0
    environment:
      LATTIQ_TOKEN: ${LATTIQ_TOKEN:?set LATTIQ_TOKEN to a secret}
    volumes: ["${DATA:?set DATA to the shared folder}:/data:ro"]
    ports: ["127.0.0.1:8000:8000"]
    restart: on-failure
