//! Storage: SQL, migrations, sealed secrets and history.
