# Two nodes on one PostgreSQL, at http://127.0.0.1:3001 and :3002. See docs/postgres.md.
name: roomstream

x-node: &node
  build: .
  environment:
    ROOMSTREAM_STORE: postgres://roomstream@postgres/roomstream
    ROOMSTREAM_WRITE_TOKEN: ${ROOMSTREAM_WRITE_TOKEN:?set it to a secret that writers will send}
    PGPASSWORD: &password ${POSTGRES_PASSWORD:?set it to a secret for the database}
  depends_on:
    postgres:
      condition: service_healthy
  restart: unless-stopped

services:
  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: roomstream
      POSTGRES_PASSWORD: *password
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the server that sets up a new volume listens only on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=roomstream]
      interval: 2s
      retries: 30
    restart: unless-stopped

  node-a:
    <<: *node
    ports: ["127.0.0.1:3001:3000"]

  node-b:
    <<: *node
    ports: ["127.0.0.1:3002:3000"]

volumes:
  postgres:
