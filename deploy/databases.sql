-- Run by psql when PostgreSQL first starts: a database and an owner each, for Airflow and for the settlement store.
\getenv airflow_password AIRFLOW_DB_PASSWORD
\getenv settlement_password SETTLEMENT_DB_PASSWORD

CREATE ROLE airflow LOGIN PASSWORD :'airflow_password';
CREATE ROLE settlement LOGIN PASSWORD :'settlement_password';
CREATE DATABASE airflow OWNER airflow;
CREATE DATABASE settlement OWNER settlement;
REVOKE CONNECT ON DATABASE airflow, settlement FROM PUBLIC;
