# An encrypted daemon and a logger. docs/deploy.md shows how to make the keys first.
name: fieldproc

x-confined: &confined
  build:
    context: ../..
    dockerfile: deploy/docker/Dockerfile
  restart: unless-stopped
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  daemon:
    <<: *confined
    ports: ["7461:7461", "7462:7462"]
    volumes: ["data:/data", "keys:/keys", "cache:/cache"]
    healthcheck:
      test: [CMD, fieldproc, status, --key, /keys/logger.key]
      interval: 30s
      timeout: 10s
      start_period: 30s

  logger:
    <<: *confined
    command: [log, /data/events.csv, --intake, "tcp://daemon:7461", --key, /keys/logger.key]
    volumes: ["logs:/data", "keys:/keys:ro"]
    depends_on: [daemon]

volumes:
  data:
  keys:
  cache:
  logs:
