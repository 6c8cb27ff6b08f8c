# docs/deployment.md says how to use this. Every port is published on loopback only.
name: namedrop

services:
  namedrop:
    build: { context: .., dockerfile: deploy/Dockerfile }
    restart: unless-stopped
    depends_on: [mosquitto]
    environment:
      NAMEDROP_TOKEN: ${NAMEDROP_TOKEN:?set it in deploy/.env}
      NAMEDROP_READ_TOKEN: ${NAMEDROP_READ_TOKEN:?set it in deploy/.env}
      STREAM_URL: ${STREAM_URL:?set it in deploy/.env}
      STREAM_LANGUAGE: ${STREAM_LANGUAGE:-en}
    ports: ["127.0.0.1:8470:8470"]
    volumes:
      - ./config:/etc/namedrop:ro
      - namedrop:/var/lib/namedrop
    read_only: true
    tmpfs: ["/tmp:exec"]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    secrets: [read_token]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in deploy/.env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

secrets:
  read_token:
    environment: NAMEDROP_READ_TOKEN

volumes:
  namedrop:
  mosquitto:
  prometheus:
  grafana:
