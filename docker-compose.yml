# A lab's Fredholm on one machine. docs/docker.md says how to start it.
name: fredholm

x-password: &password ${POSTGRES_PASSWORD:?put a long random POSTGRES_PASSWORD in .env}

x-fredholm: &fredholm
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Any FREDHOLM_ setting in .env reaches the API and the workers alike.
  env_file:
    - path: .env
      required: false
  environment:
    FREDHOLM_DATABASE_URL: postgresql://fredholm@postgres:5432/fredholm
    FREDHOLM_BROKER_URL: redis://redis:6379/0
    # Outside the URL, a password may hold any character.
    PGPASSWORD: *password

x-after-migration: &after-migration
  migrate:
    condition: service_completed_successfully
  redis:
    condition: service_healthy

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: fredholm
      POSTGRES_DB: fredholm
      POSTGRES_PASSWORD: *password
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the image first runs a temporary server on its socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, fredholm]
      interval: 5s
      start_period: 60s

  redis:
    image: redis:7
    restart: unless-stopped
    # It carries only wake-up calls; the jobs are in the database. So it keeps nothing on disk.
    command: [redis-server, --port, "6379", --maxmemory-policy, noeviction, --save, "", --appendonly, "no"]
    healthcheck:
      test: [CMD, redis-cli, -e, -p, "6379", ping]
      interval: 5s

  migrate:
    <<: *fredholm
    command: [migrate]
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *fredholm
    restart: unless-stopped
    command: [api, --host, 0.0.0.0, --port, "8000"]
    ports:
      - ${API_ADDRESS:-127.0.0.1:8000}:8000
    depends_on: *after-migration
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - from urllib import request as r; r.build_opener(r.ProxyHandler({})).open("http://127.0.0.1:8000/health/live")
      interval: 10s
      timeout: 10s
      start_period: 60s

  worker:
    <<: *fredholm
    restart: unless-stopped
    command: [worker]
    depends_on: *after-migration
    healthcheck:
      test: [CMD, fredholm, worker, --check]
      interval: 30s
      timeout: 20s
      start_period: 120s

volumes:
  database:
