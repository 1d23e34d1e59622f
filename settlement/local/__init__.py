"""Airflow and the demo on one machine. Airflow is only ever started as a program, never imported."""
