# echo "CLAIMCHECK_API_KEY=$(openssl rand -hex 32)" >> .env && docker compose up --detach
services:
  claimcheck:
    build: .
    environment:
      CLAIMCHECK_API_KEY: "${CLAIMCHECK_API_KEY:?Put a key in the file .env. Make one with openssl rand -hex 32}"
      CLAIMCHECK_KEEP_DELETED: 30d
    ports:
      - "127.0.0.1:4000:4000"
    volumes:
      - data:/data
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    init: true
    restart: unless-stopped
    # Longer than shutdownTimeout, so that requests in flight can finish.
    stop_grace_period: 45s

volumes:
  data:
