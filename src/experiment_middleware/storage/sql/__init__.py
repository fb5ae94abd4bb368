"""The built-in store: SQLite, PostgreSQL, MySQL and MariaDB."""
