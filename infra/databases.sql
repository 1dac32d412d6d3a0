-- Run once, by psql as PostgreSQL's superuser, with PRECOOL_DB_PASSWORD in the environment.
\getenv password PRECOOL_DB_PASSWORD
CREATE ROLE precool LOGIN PASSWORD :'password';
CREATE DATABASE precool OWNER precool;
CREATE DATABASE prefect OWNER precool;
CREATE DATABASE mlflow OWNER precool;
CREATE DATABASE mlflow_auth OWNER precool;
