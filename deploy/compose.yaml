# A simulated station, its supervisor, InfluxDB 2 and Grafana. See docs/deployment.md.
name: loadshare

x-loadshare: &loadshare
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  logging:
    driver: local  # it rotates

services:
  simulator:
    <<: *loadshare
    command: [simulate, --station-dir, /station]
    volumes:
      - station:/station
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 4840), 3)"]
      interval: 10s
      start_period: 60s

  supervisor:
    <<: *loadshare
    # The simulator has no security, so it stays on loopback and the supervisor joins it there.
    network_mode: service:simulator
    entrypoint: [sh, -ec]
    command:
      - |
        cp -r /station /tmp/station
        cat /influxdb.toml >> /tmp/station/station.toml
        exec loadshare run /tmp/station/station.toml --write --wait --data-dir /data --metrics 9464
    environment:
      INFLUX_TOKEN: ${INFLUX_TOKEN:?set INFLUX_TOKEN, as docs/deployment.md shows}
    volumes:
      - station:/station:ro
      - ./influxdb.toml:/influxdb.toml:ro
      - records:/data
    stop_grace_period: 75s  # it ramps the biases to zero first, for up to 60 s
    depends_on:
      simulator:
        condition: service_healthy
        restart: true
    healthcheck:
      test: [CMD, python, -c, "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9464); c.request('GET', '/health'); exit(c.getresponse().status != 200)"]
      interval: 30s
      start_period: 60s

  influxdb:
    image: influxdb:2.7
    restart: unless-stopped
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${ADMIN_PASSWORD:?set ADMIN_PASSWORD, as docs/deployment.md shows}
      DOCKER_INFLUXDB_INIT_ORG: plant
      DOCKER_INFLUXDB_INIT_BUCKET: loadshare
      DOCKER_INFLUXDB_INIT_RETENTION: 90d
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?}
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    volumes:
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${ADMIN_PASSWORD:?}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/provisioning/dashboards/loadshare.json
      INFLUX_TOKEN: ${INFLUX_TOKEN:?}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/dashboards:/etc/grafana/provisioning/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on: [influxdb]

volumes:
  station:
  records:
  influxdb:
  influxdb-config:
  grafana:
