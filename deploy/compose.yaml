# Put POSTGRES_PASSWORD and SHARDLYN_SECRET_KEY in deploy/.env, each from: openssl rand -hex 32
services:
  shardlyn: &replica
    build:
      context: ..
      dockerfile: deploy/Containerfile
    environment:
      SHARDLYN_DATABASE_URL: postgresql://shardlyn:${POSTGRES_PASSWORD:?set it in deploy/.env}@postgres/shardlyn
      SHARDLYN_SECRET_KEY: ${SHARDLYN_SECRET_KEY:?set it in deploy/.env}
      SHARDLYN_PUBLIC_URL: ${SHARDLYN_PUBLIC_URL:-}
      # A connection to a published port comes from the network's gateway.
      SHARDLYN_TRUSTED_PROXIES: ${SHARDLYN_TRUSTED_PROXIES:-172.29.80.1}
    # Plain HTTP, so only for a proxy on this machine. The ports are those in nginx.conf.
    ports: ["127.0.0.1:8081:8080"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      test: [CMD, python3, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8080/readyz')"]
      interval: 10s
    restart: unless-stopped
    stop_grace_period: 20s
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  shardlyn-2:
    <<: *replica
    ports: ["127.0.0.1:8082:8080"]

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: shardlyn
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, shardlyn]
      interval: 5s
    restart: unless-stopped

networks:
  default:
    ipam:
      config: [{subnet: 172.29.80.0/24, gateway: 172.29.80.1}]

volumes:
  database: {}
