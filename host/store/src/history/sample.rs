//! Reading the requests of a period for statistics, at a cost that stops growing with their number.

use sqlx::{AssertSqlSafe, Row};

use super::query::join_terms;
use super::{Filter, count, numbers};
use crate::Store;
use crate::error::Result;

/// Up to this many records are read whole, unless more are asked for.
pub const USUAL_MOST: usize = 50_000;
/// A sample is this much smaller, so that it is read and summed in the time of a page.
const SAMPLE_DIVISOR: usize = 25;

const ROWS_PER_READ: usize = 1000;

impl Store {
    /// Gives `visit` the record of every matching request or, where there are more than `most`, of
    /// one in every so many. `visit` gets that number too, and it is returned. `before` is not applied.
    pub async fn sample_requests(
        &self,
        org: &str,
        filter: &Filter,
        most: usize,
        mut visit: impl FnMut(&str, usize) + Send,
    ) -> Result<usize> {
        let (from, to) = filter.period();
        let terms = filter.stored_terms();
        let (tables, joins, mask) = join_terms(terms.len(), 4);
        // As one text, since handing over a row costs more than finding it.
        let mut query = sqlx::query_scalar(AssertSqlSafe(format!(
            "SELECT COALESCE(string_agg(CAST(t0.block AS TEXT) || ':' || CAST({mask} AS TEXT), ' '), '') \
             FROM request_terms t0{tables} \
             WHERE t0.org = $1 AND t0.term = $4 AND t0.latest >= $2 AND t0.earliest < $3{joins}"
        )))
        .bind(org)
        .bind(from)
        .bind(to);
        for term in terms {
            query = query.bind(term);
        }
        let listed: String = query.fetch_one(&self.database.readers).await?;
        let mut blocks: Vec<_> = listed.split(' ').filter_map(block_and_mask).collect();
        blocks.sort_unstable();

        let (stride, numbers) = pick(&blocks, most);
        for chunk in numbers.chunks(ROWS_PER_READ) {
            let sql = format!(
                "SELECT record FROM requests WHERE seq IN ({}) \
                 AND org = $1 AND started_at >= $2 AND started_at < $3",
                Vec::from_iter(chunk.iter().map(i64::to_string)).join(",")
            );
            let query = sqlx::query(AssertSqlSafe(sql)).persistent(false);
            let query = query.bind(org).bind(from).bind(to);
            for row in query.fetch_all(&self.database.readers).await? {
                visit(&row.try_get::<String, _>("record")?, stride);
            }
        }
        Ok(stride)
    }
}

fn block_and_mask(text: &str) -> Option<(i64, i64)> {
    let (block, mask) = text.split_once(':')?;
    Some((block.parse().ok()?, mask.parse().ok()?))
}

/// One request from each run of `stride`, at a place that varies, so that periodic traffic does
/// not bias the sample.
fn pick(blocks: &[(i64, i64)], most: usize) -> (usize, Vec<i64>) {
    let count = count(blocks) as usize;
    let stride = match count > most {
        true => count.div_ceil((most / SAMPLE_DIVISOR).max(1)),
        false => 1,
    };
    let place = |run: usize| ((run as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 33) as usize;
    let mut wanted = (0..count.div_ceil(stride))
        .map(|run| run * stride + place(run) % stride)
        .peekable();
    let (mut picked, mut passed) = (Vec::new(), 0);
    for block in blocks {
        let end = passed + block.1.count_ones() as usize;
        while let Some(index) = wanted.next_if(|index| *index < end) {
            picked.extend(numbers(std::slice::from_ref(block)).nth(index - passed));
        }
        passed = end;
    }
    (stride, picked)
}
