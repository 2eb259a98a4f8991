use std::num::NonZeroU32;

use sandgate_store::{Page, Window};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{AdminError, Result};

const DEFAULT_PAGE_SIZE: u32 = 100;
const MAX_PAGE_SIZE: u32 = 1000;

/// A query with more fields repeats these two: `flatten` would hide unknown parameters.
#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Paging {
    /// From 1.
    page: Option<NonZeroU32>,
    /// 100 by default, and at most 1000.
    page_size: Option<NonZeroU32>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "{T}List")]
pub struct List<T> {
    items: Vec<T>,
    page_info: PageInfo,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct PageInfo {
    current_page: u32,
    has_more_items: bool,
}

impl Paging {
    pub fn new(page: Option<NonZeroU32>, page_size: Option<NonZeroU32>) -> Self {
        Self { page, page_size }
    }

    fn number(self) -> u32 {
        self.page.map_or(1, NonZeroU32::get)
    }

    pub fn window(self) -> Result<Window> {
        let limit = self.page_size.map_or(DEFAULT_PAGE_SIZE, NonZeroU32::get);
        if limit > MAX_PAGE_SIZE {
            let why = format!("must be at most {MAX_PAGE_SIZE}");
            return Err(AdminError::invalid("pageSize", why));
        }
        let offset = (self.number() - 1).saturating_mul(limit);
        Ok(Window { offset, limit })
    }

    /// Shows this page of a whole list.
    pub fn cut<T, V>(
        self,
        all: impl IntoIterator<Item = T>,
        view: impl FnMut(T) -> V,
    ) -> Result<List<V>> {
        let window = self.window()?;
        let mut rest = all.into_iter().skip(window.offset as usize);
        let items = rest.by_ref().take(window.limit as usize).collect();
        let has_more = rest.next().is_some();
        Ok(self.show(Page { items, has_more }, view))
    }

    /// Shows a page that the store has cut by [`Paging::window`].
    pub fn show<T, V>(self, page: Page<T>, view: impl FnMut(T) -> V) -> List<V> {
        List {
            items: page.items.into_iter().map(view).collect(),
            page_info: PageInfo {
                current_page: self.number(),
                has_more_items: page.has_more,
            },
        }
    }
}
