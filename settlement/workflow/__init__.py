"""The steps that both Airflow's tasks and the commands call. Each can be repeated with the same result."""
