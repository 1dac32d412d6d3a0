# PostgreSQL, Prefect's server, MLflow, a worker and the console. See docs/deployment.md.
# It refuses to start until .env, a copy of env.example, has every password.
name: precool

x-precool: &precool
  image: precool
  build: { context: .., dockerfile: infra/Dockerfile }
  init: true
  restart: unless-stopped

x-database: &database
  PGHOST: postgres
  PGUSER: precool
  PGPASSWORD: ${PRECOOL_DB_PASSWORD:?Set it in .env}

x-patience: &patience
  interval: 15s
  timeout: 10s
  retries: 4
  start_period: 3m

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
      PRECOOL_DB_PASSWORD: ${PRECOOL_DB_PASSWORD:?Set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      <<: *patience
      # Over TCP, which is closed until databases.sql has run.
      test: [CMD, pg_isready, --host, 127.0.0.1]

  prefect:
    <<: *precool
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      <<: *database
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg:///prefect
      PREFECT_SERVER_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?Set it in .env}
      PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
      PREFECT_UI_API_URL: /api
      PREFECT_UI_STATIC_DIRECTORY: /home/precool/ui
    ports: ["${LISTEN_ON:-127.0.0.1}:4200:4200"]
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/ready')"]

  mlflow:
    <<: *precool
    command: [mlflow, server, --host, 0.0.0.0, --port, "5000", --app-name, basic-auth]
    environment:
      <<: *database
      MLFLOW_BACKEND_STORE_URI: postgresql+psycopg:///mlflow
      MLFLOW_ARTIFACTS_DESTINATION: /var/lib/mlflow
      MLFLOW_AUTH_CONFIG_PATH: /etc/precool/mlflow-auth.ini
      MLFLOW_AUTH_ADMIN_PASSWORD: ${MLFLOW_PASSWORD:?Set it in .env}
      MLFLOW_FLASK_SERVER_SECRET_KEY: ${MLFLOW_SECRET_KEY:?Set it in .env}
      MLFLOW_SERVER_ALLOWED_HOSTS: mlflow:5000,localhost:5000,${LISTEN_ON:-127.0.0.1}:5000,127.0.0.1:5000,${MLFLOW_PUBLIC_NAME:-localhost}
      # MLflow takes even its own pages for foreign, unless they come from loopback or from one of these.
      MLFLOW_SERVER_CORS_ALLOWED_ORIGINS: http://${LISTEN_ON:-127.0.0.1}:5000,https://${MLFLOW_PUBLIC_NAME:-localhost}
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
      MLFLOW_WORKERS: ${MLFLOW_WORKERS:-2}
    volumes:
      - artifacts:/var/lib/mlflow
      - ./mlflow-auth.ini:/etc/precool/mlflow-auth.ini:ro
    ports: ["${LISTEN_ON:-127.0.0.1}:5000:5000"]
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:5000/health')"]

  worker:
    <<: *precool
    command: [prefect, worker, start, --pool, precool, --type, process, --limit, "${RUNS_AT_ONCE:-4}", --with-healthcheck]
    env_file:
      - { path: worker.env, required: false } # keys of services, and any variable that a site file names
    environment:
      <<: *database
      PRECOOL_HOME: /var/lib/precool
      PRECOOL_STORE_URL: postgresql:///precool
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?Set it in .env}
      PREFECT_WORKER_WEBSERVER_HOST: 127.0.0.1
      PREFECT_WORKER_WEBSERVER_PORT: "8080"
      MLFLOW_TRACKING_URI: http://mlflow:5000
      MLFLOW_TRACKING_USERNAME: admin
      MLFLOW_TRACKING_PASSWORD: ${MLFLOW_PASSWORD:?Set it in .env}
    volumes:
      - workspace:/var/lib/precool
      - ${SITES:?Set it in .env}:/sites
    stop_grace_period: 1m
    depends_on: # not on MLflow's health, as no plan needs it
      prefect: { condition: service_healthy }
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/health')"]

  console:
    <<: *precool
    command: [precool, console, --dir, /sites, --host, 0.0.0.0, --port, "8420"]
    env_file:
      - { path: worker.env, required: false } # it plans again after an action, as the worker would; and PRECOOL_API_TOKEN
    environment:
      <<: *database
      PRECOOL_HOME: /var/lib/precool
      PRECOOL_STORE_URL: postgresql:///precool
      PRECOOL_ADMIN_PASSWORD: ${CONSOLE_PASSWORD:?Set it in .env}
      PRECOOL_CONSOLE_NAMES: ${LISTEN_ON:-127.0.0.1},${CONSOLE_PUBLIC_NAME:-localhost}
    volumes:
      - workspace:/var/lib/precool
      - ${SITES:?Set it in .env}:/sites
    ports: ["${LISTEN_ON:-127.0.0.1}:8420:8420"]
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8420/healthz')"]

volumes:
  postgres:
  artifacts:
  workspace:
