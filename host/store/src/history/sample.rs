//! Reading the requests of a period for statistics, at a cost that stops growing with their number.

use sqlx::{AssertSqlSafe, Row};

use super::query::join_terms;
use super::{Filter, count, numbers};
use crate::Store;
use crate::error::Result;

const ROWS_PER_READ: usize = 1000;

impl Store {
    /// Gives `visit` the record of every matching request or, where there are more than `most`, of
    /// one in every so many. Returns that number. `before` is not applied.
    pub async fn sample_requests(
        &self,
        org: &str,
        filter: &Filter,
        most: usize,
        mut visit: impl FnMut(&str) + Send,
    ) -> Result<usize> {
        let (from, to) = filter.period();
        let terms = filter.stored_terms();
        let (tables, joins, mask) = join_terms(terms.len(), 4);
        let mut query = sqlx::query_as(AssertSqlSafe(format!(
            "SELECT t0.block AS block, {mask} AS mask FROM request_terms t0{tables} \
             WHERE t0.org = $1 AND t0.term = $4 AND t0.latest >= $2 AND t0.earliest < $3{joins} \
             ORDER BY t0.block"
        )))
        .bind(org)
        .bind(from)
        .bind(to);
        for term in terms {
            query = query.bind(term);
        }
        let blocks: Vec<(i64, i64)> = query.fetch_all(&self.database.readers).await?;

        let (stride, numbers) = pick(&blocks, most);
        for chunk in numbers.chunks(ROWS_PER_READ) {
            let sql = format!(
                "SELECT record FROM requests WHERE seq IN ({}) \
                 AND org = $1 AND started_at >= $2 AND started_at < $3",
                chunk.join(",")
            );
            let query = sqlx::query(AssertSqlSafe(sql)).persistent(false);
            let query = query.bind(org).bind(from).bind(to);
            for row in query.fetch_all(&self.database.readers).await? {
                visit(&row.try_get::<String, _>("record")?);
            }
        }
        Ok(stride)
    }
}

/// One request from each run of `stride`, at a place that varies, so that periodic traffic does
/// not bias the sample.
fn pick(blocks: &[(i64, i64)], most: usize) -> (usize, Vec<String>) {
    let count = count(blocks) as usize;
    let stride = count.div_ceil(most.max(1)).max(1);
    let place = |run: usize| ((run as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 33) as usize;
    let all = numbers(blocks).enumerate();
    let picked = all.filter(|(index, _)| index % stride == place(index / stride) % stride);
    (
        stride,
        picked.map(|(_, number)| number.to_string()).collect(),
    )
}
