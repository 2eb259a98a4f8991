//! Tools that use each capability, and say what they got.

mod calling;
mod directory;

use std::io;
use std::time::Duration;

use calling::{call_in_turn, call_itself, call_other, list_others, nap, start_others};
use directory::{files, hoard, make_files};
use sandgate_sdk::models::{self, Model};
use sandgate_sdk::{Result, Value, cache, collections, http, json, plugin, storage, tool};

plugin!(tools: [
    show_config, find_in_memory, fetch, download, use_capability, cached, fill_cache, ask_model,
    files, hoard, make_files, call_other, call_itself, list_others, call_in_turn, start_others, nap
]);

const MB: usize = 1024 * 1024;

/// Gives its configuration, as it sees it.
#[tool]
fn show_config() -> Result<Value> {
    sandgate_sdk::config()
}

/// Reads its configuration and a URL, then says which texts are anywhere in its memory.
/// They are given backwards, so that they do not find themselves.
#[tool]
fn find_in_memory(url: String, backwards: Vec<String>) -> Result<Vec<bool>> {
    let config: Value = sandgate_sdk::config()?;
    let reply = http::get(url).send()?.text()?;
    let found = backwards.iter().map(|text| memory_holds(text)).collect();
    std::hint::black_box((config, reply));
    Ok(found)
}

#[expect(unsafe_code, reason = "it reads all of linear memory")]
fn memory_holds(backwards: &str) -> bool {
    #[cfg(target_arch = "wasm32")]
    let end = std::arch::wasm32::memory_size(0) * 65536;
    #[cfg(not(target_arch = "wasm32"))]
    let end = 0usize;
    // SAFETY: in Wasm, every address below the size of the memory can be read.
    let byte = |at| unsafe { std::ptr::with_exposed_provenance::<u8>(at).read_volatile() };
    (1..end.saturating_sub(backwards.len()))
        .any(|start| (backwards.bytes().rev().zip(start..)).all(|(it, at)| it == byte(at)))
}

/// Requests a URL, by default once, and gives the last reply.
#[tool]
fn fetch(url: String, times: Option<usize>) -> Result<String> {
    let mut reply = String::new();
    for _ in 0..times.unwrap_or(1) {
        reply = http::get(&url).send()?.text()?;
    }
    Ok(reply)
}

/// Reads a reply without keeping it, and gives its size.
#[tool]
fn download(url: String) -> Result<u64> {
    let mut reply = http::get(url).send()?.limit(usize::MAX);
    Ok(io::copy(&mut reply, &mut io::sink())?)
}

/// Makes one call to the capability of this name.
#[tool]
fn use_capability(name: String) -> Result<Value> {
    Ok(match name.as_str() {
        "cache" => json!(cache::get_bytes("key")?),
        "storage" => json!(storage::get::<String>("key")?),
        "store" => json!(storage::set("key", "kept", 1)?),
        "models" => json!(models::resolve(&Model::Gateway)?),
        "collections" => collections::describe("id")?,
        _ => json!(sandgate_sdk::context()?),
    })
}

/// Gives the value cached under `key`. If there is none, it slowly makes `value` that.
#[tool]
fn cached(key: String, value: String, seconds: u32) -> Result<String> {
    cache::get_or_make(&key, seconds, || {
        std::thread::sleep(Duration::from_millis(50));
        Ok(value)
    })
}

/// Caches values of 1 MB, going round this many keys.
#[tool]
fn fill_cache(mb: usize, keys: usize) -> Result<String> {
    let value = vec![0; MB];
    (0..mb).try_for_each(|n| cache::set_bytes(&(n % keys).to_string(), &value, 600))?;
    Ok("filled".into())
}

/// Asks a model some times, then once more for a stream, then sleeps.
#[tool]
fn ask_model(times: usize, #[serde(default)] then_sleep_ms: u64) -> Result<String> {
    for _ in 0..times {
        models::complete::<Value>(&Model::Gateway, &json!({}))?;
    }
    let pieces = models::complete_streaming(&Model::Gateway, &json!({}))?;
    let text = pieces.collect::<Result<String, _>>()?;
    std::thread::sleep(Duration::from_millis(then_sleep_ms));
    Ok(text)
}
