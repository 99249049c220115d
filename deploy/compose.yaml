# The stack of docs/deploying.md in containers. `fairamp deploy compose` fills ./secrets first.

services:
  broker:
    image: docker.io/library/eclipse-mosquitto:2.0
    command: ["mosquitto", "-c", "/etc/mosquitto/fairamp/mosquitto.conf"]
    restart: always
    # The backends' port, 8884, is not published: there a gateway could evict another.
    ports: ["8883:8883"]
    networks: [outside]
    volumes: ["./secrets/broker:/etc/mosquitto/fairamp:ro"]
    ulimits:
      nofile: { soft: 65536, hard: 65536 }

  database:
    image: docker.io/library/postgres:15
    restart: always
    env_file: [./secrets/database.env]
    networks: [inside]
    volumes:
      - ./secrets/database.sql:/docker-entrypoint-initdb.d/fairamp.sql:ro
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which stays closed while the image makes the logins.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1"]
      interval: 5s
      retries: 24

  store:
    image: docker.io/library/influxdb:1.8
    restart: always
    env_file: [./secrets/store.env]
    environment:
      INFLUXDB_HTTP_BIND_ADDRESS: ":8086"
    networks: [inside]
    volumes:
      - ./influxdb.conf:/etc/influxdb/influxdb.conf:ro
      - store:/var/lib/influxdb

  backend:
    image: fairamp
    build: { context: .., dockerfile: deploy/Dockerfile }
    restart: always
    init: true
    depends_on:
      database: { condition: service_healthy }
    # At a stop it saves the controller's memory.
    stop_grace_period: 1m
    ports: ["8640:8640"]
    networks: [outside, inside]
    volumes:
      - ./secrets/backend:/etc/fairamp:ro
      - ./secrets/authority:/var/lib/fairamp-authority
      - backend:/var/lib/fairamp-backend

networks:
  outside: {}
  inside: { internal: true }

volumes: { database: {}, store: {}, backend: {} }
