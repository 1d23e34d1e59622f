"""All that knows Airflow, other than the DAG files. Importing it never imports pandas."""
