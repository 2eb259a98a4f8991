//! The tokens that have been spent against budgets.

use crate::Store;
use crate::error::Result;

/// Keeps these counters apart from the sequences in the same table.
pub(crate) const PREFIX: &str = "spent:";

impl Store {
    /// Each account, with its tokens.
    pub async fn spending(&self) -> Result<Vec<(String, i64)>> {
        let query =
            sqlx::query_as("SELECT SUBSTR(name, 7), value FROM counters WHERE name LIKE $1");
        let query = query.bind(format!("{PREFIX}%"));
        Ok(query.fetch_all(&self.database.readers).await?)
    }

    /// Adds tokens to some accounts and deletes others, all or nothing.
    pub async fn add_spending(&self, added: &[(String, i64)], closed: &[String]) -> Result<()> {
        let mut transaction = self.database.write().await?;
        for (account, tokens) in added {
            sqlx::query(
                "INSERT INTO counters VALUES ($1, $2) \
                 ON CONFLICT (name) DO UPDATE SET value = counters.value + excluded.value",
            )
            .bind(format!("{PREFIX}{account}"))
            .bind(*tokens)
            .execute(&mut *transaction)
            .await?;
        }
        for account in closed {
            let delete = sqlx::query("DELETE FROM counters WHERE name = $1");
            let delete = delete.bind(format!("{PREFIX}{account}"));
            delete.execute(&mut *transaction).await?;
        }
        Ok(transaction.commit().await?)
    }
}
