# The production shape: Airflow with Celery workers, PostgreSQL and Redis. `make deploy` makes the secrets and starts it.
name: pjm-settlement

x-airflow: &airflow
  build:
    context: .
    args:
      EXTRAS: ${EXTRAS:-celery}
  user: "50000"
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment: &environment
    SETTLEMENT_HOME: /var/lib/settlement
    SETTLEMENT_DATABASE_URL: postgresql://settlement:${SETTLEMENT_DB_PASSWORD:?run make deploy}@postgres:5432/settlement
    SETTLEMENT_DATAMINER_KEY: ${SETTLEMENT_DATAMINER_KEY:-}
    SETTLEMENT_NOTIFY_URL: ${SETTLEMENT_NOTIFY_URL:-}
    SETTLEMENT_NOTIFY_ON: ${SETTLEMENT_NOTIFY_ON:-}
    SETTLEMENT_AIRFLOW_URL: ${SETTLEMENT_AIRFLOW_URL:-}
    SETTLEMENT_EXPECT: ${SETTLEMENT_EXPECT:-}
    SETTLEMENT_CLOSE: ${SETTLEMENT_CLOSE:-}
    SETTLEMENT_HEADERS: ${SETTLEMENT_HEADERS:-}
    SETTLEMENT_PORTFOLIO_NODES_ONLY: ${SETTLEMENT_PORTFOLIO_NODES_ONLY:-}
    SETTLEMENT_VARIANCE_THRESHOLD: ${SETTLEMENT_VARIANCE_THRESHOLD:-}
    SETTLEMENT_DATAMINER_URL: ${SETTLEMENT_DATAMINER_URL:-}
    SETTLEMENT_DATAMINER_REQUESTS_PER_MINUTE: ${SETTLEMENT_DATAMINER_REQUESTS_PER_MINUTE:-}
    SETTLEMENT_LOOKBACK_DAYS: ${SETTLEMENT_LOOKBACK_DAYS:-}
    SETTLEMENT_PRICE_WAIT_MINUTES: ${SETTLEMENT_PRICE_WAIT_MINUTES:-}
    SETTLEMENT_RETRY_SECONDS: ${SETTLEMENT_RETRY_SECONDS:-}
    AIRFLOW_HOME: /opt/airflow
    AIRFLOW__CORE__EXECUTOR: CeleryExecutor
    AIRFLOW__CORE__LOAD_EXAMPLES: "False"
    AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION: "False"
    AIRFLOW__CORE__FERNET_KEY: ${FERNET_KEY:?run make deploy}
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__AUTH_MANAGER: ${AUTH_MANAGER:-airflow.api_fastapi.auth.managers.simple.simple_auth_manager.SimpleAuthManager}
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS: admin:admin
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE: /opt/airflow/passwords.json
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg2://airflow:${AIRFLOW_DB_PASSWORD:?run make deploy}@postgres:5432/airflow
    AIRFLOW__CELERY__RESULT_BACKEND: db+postgresql+psycopg2://airflow:${AIRFLOW_DB_PASSWORD:?run make deploy}@postgres:5432/airflow
    AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?run make deploy}@redis:6379/0
    AIRFLOW__CELERY__WORKER_CONCURRENCY: "2"
    # Longer than any task, or Redis would hand a running task to a second worker.
    AIRFLOW__CELERY_BROKER_TRANSPORT_OPTIONS__VISIBILITY_TIMEOUT: "86400"
    # A task whose worker has died is retried after this many seconds of silence.
    AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT: "120"
    AIRFLOW__API__BASE_URL: ${BASE_URL:-http://127.0.0.1:${PORT:-8080}}
    AIRFLOW__API__INSTANCE_NAME: PJM settlement
    AIRFLOW__API__SECRET_KEY: ${API_SECRET_KEY:?run make deploy}
    AIRFLOW__API_AUTH__JWT_SECRET: ${JWT_SECRET:?run make deploy}
  volumes:
    - home:/var/lib/settlement
    - logs:/opt/airflow/logs
  depends_on:
    init: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

x-health: &health
  interval: 30s
  timeout: 25s
  retries: 5
  start_period: 90s

services:
  postgres:
    image: postgres:15
    user: postgres
    restart: unless-stopped
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make deploy}
      AIRFLOW_DB_PASSWORD: ${AIRFLOW_DB_PASSWORD:?run make deploy}
      SETTLEMENT_DB_PASSWORD: ${SETTLEMENT_DB_PASSWORD:?run make deploy}
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./deploy/databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    ports: ["127.0.0.1:${POSTGRES_PORT:-5433}:5432"]
    healthcheck:
      <<: *health
      interval: 5s
      test: [CMD, pg_isready, --host, 127.0.0.1]

  redis:
    image: redis:7.2
    user: redis
    restart: unless-stopped
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?run make deploy}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run make deploy}
    healthcheck:
      <<: *health
      interval: 5s
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]

  init:
    <<: *airflow
    restart: "no"
    command: [sh, -c, 'airflow db migrate && mkdir -p "$$SETTLEMENT_HOME/inbox" "$$SETTLEMENT_HOME/reports" && settlement status']
    depends_on:
      postgres: {condition: service_healthy}

  api-server:
    <<: *airflow
    environment:
      <<: *environment
      ADMIN_PASSWORD: ${ADMIN_PASSWORD:?run make deploy}
      # Whose X-Forwarded-* headers count. The port is on loopback, and Docker gives a proxy there no fixed address.
      FORWARDED_ALLOW_IPS: "${FORWARDED_ALLOW_IPS:-*}"
    command:
      - sh
      - -c
      - |
        (umask 077 && printf '{"admin": "%s"}' "$$ADMIN_PASSWORD" > "$$AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE")
        exec airflow api-server --proxy-headers
    ports: ["127.0.0.1:${PORT:-8080}:8080"]
    healthcheck:
      <<: *health
      interval: 10s
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8080/api/v2/monitor/health')"]

  scheduler:
    <<: *airflow
    command: [airflow, scheduler, --skip-serve-logs]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, SchedulerJob, --local]

  dag-processor:
    <<: *airflow
    command: [airflow, dag-processor]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, DagProcessorJob, --local]

  triggerer:
    <<: *airflow
    command: [airflow, triggerer, --skip-serve-logs]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, TriggererJob, --local]

  worker:
    <<: *airflow
    command: [airflow, celery, worker, --skip-serve-logs]
    deploy:
      replicas: ${WORKERS:-2}
    stop_grace_period: 5m
    depends_on:
      api-server: {condition: service_healthy}
    healthcheck:
      <<: *health
      test:
        - CMD-SHELL
        - celery --app airflow.providers.celery.executors.celery_executor.app inspect ping --timeout 10 --destination "celery@$$(hostname)"

volumes:
  home:
  logs:
  postgres:
