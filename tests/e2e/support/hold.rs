//! Keeps a PostgreSQL statement from ending until a test lets it.

use super::{eventually, postgres};

pub struct Hold<'a>(&'a str);

impl<'a> Hold<'a> {
    /// `event` is as a trigger names it, such as `INSERT ON orgs`.
    pub async fn after(database: &'a str, event: &str) -> Self {
        let trigger = format!(
            "CREATE TABLE released (); CREATE FUNCTION hold() RETURNS trigger \
             LANGUAGE plpgsql AS $$ BEGIN WHILE NOT EXISTS (SELECT FROM released) \
             LOOP PERFORM pg_sleep(0.1); END LOOP; RETURN NULL; END $$; \
             CREATE TRIGGER hold AFTER {event} EXECUTE FUNCTION hold()"
        );
        postgres::execute(database, &trigger).await;
        Self(database)
    }

    pub async fn reached(&self) {
        let held = "SELECT FROM pg_stat_activity \
            WHERE datname = current_database() AND wait_event = 'PgSleep'";
        let is_held = async || postgres::execute(self.0, held).await > 0;
        eventually("a statement to be held", is_held).await;
    }

    pub async fn release(&self) {
        postgres::execute(self.0, "INSERT INTO released DEFAULT VALUES").await;
    }
}
