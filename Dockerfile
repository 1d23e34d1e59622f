FROM python:3.11-slim-bookworm

RUN useradd --uid 50000 --create-home settlement \
    && install --directory --owner settlement /opt/airflow /opt/airflow/logs /var/lib/settlement

ARG EXTRAS=celery

# .dockerignore lists what this takes.
COPY . /src
RUN pip install --no-cache-dir --constraint /src/requirements.txt --constraint /src/deploy/requirements-fab.txt "/src[$EXTRAS]" \
    && cp -r /src/dags /opt/airflow/dags \
    && chmod -R a+rX /opt/airflow/dags \
    && rm -r /src

USER 50000
ENV AIRFLOW_HOME=/opt/airflow SETTLEMENT_HOME=/var/lib/settlement
WORKDIR /var/lib/settlement
