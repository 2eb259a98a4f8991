#[path = "../../../../../../tests/office_files.rs"]
mod files;
mod properties;
mod refusals;
mod sheets;
mod slides;
mod word;

use files::*;
use sandgate_extract::extract;

#[track_caller]
fn read(file: &[u8]) -> String {
    extract(file, None, None).unwrap().text
}

#[track_caller]
fn refused(file: &[u8], cause: &str) {
    let error = extract(file, None, None).unwrap_err().to_string();
    assert!(error.contains(cause), "{error}");
}
