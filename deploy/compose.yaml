# Put the five passwords, and the site file's other secrets, in a file named .env beside this one.
# Then: docker compose up -d
name: spanwatch

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local
    options: { max-size: 5m, max-file: "3" }

services:
  spanwatch:
    <<: *service
    build: { context: .., dockerfile: deploy/Dockerfile }
    init: true
    read_only: true
    cap_drop: [ALL]
    tmpfs: [/tmp]
    env_file: [.env]    # so that every secret that the site file names reaches it
    environment:
      ADMIN_PASSWORD: ""
      MQTT_SENSORS_PASSWORD: ""
      INFLUXDB_READ_USER: grafana    # for `restore`, since its own login can only write
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set it in .env}
      INFLUXDB_PASSWORD: ${INFLUXDB_PASSWORD:?set it in .env}
    volumes:
      - ./site:/etc/spanwatch:ro
      - journal:/var/lib/spanwatch
    ports: ["127.0.0.1:8750:8750"]

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set it in .env}
      MQTT_SENSORS_PASSWORD: ${MQTT_SENSORS_PASSWORD:?set it in .env}
    working_dir: /mosquitto/data
    command:
      - sh
      - -ec
      - |
        rm -f /etc/mosquitto/passwords
        mosquitto_passwd -c -b /etc/mosquitto/passwords spanwatch "$$MQTT_PASSWORD"
        mosquitto_passwd -b /etc/mosquitto/passwords sensors "$$MQTT_SENSORS_PASSWORD"
        chown mosquitto:mosquitto /etc/mosquitto /etc/mosquitto/passwords
        chmod 600 /etc/mosquitto/passwords
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    tmpfs: [/etc/mosquitto]
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - queue:/mosquitto/data
    ports: ["1883:1883"]

  influxdb:
    <<: *service
    image: influxdb:1.11.8
    environment:
      INFLUXDB_DB: shm
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${ADMIN_PASSWORD:?set it in .env}
      INFLUXDB_WRITE_USER: spanwatch
      INFLUXDB_WRITE_USER_PASSWORD: ${INFLUXDB_PASSWORD:?set it in .env}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUXDB_READ_PASSWORD:?set it in .env}
    volumes: ["influxdb:/var/lib/influxdb"]

  grafana:
    <<: *service
    image: grafana/grafana:12.1.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${ADMIN_PASSWORD:?set it in .env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_PASSWORD: ${INFLUXDB_READ_PASSWORD:?set it in .env}
    volumes:
      # After each edit of the site, which also removes the example's rules and dashboard:
      #   spanwatch grafana site/site.toml --out grafana && docker compose restart grafana
      - ./grafana:/etc/grafana/provisioning:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]

volumes:
  journal:
  queue:
  influxdb:
  grafana:
